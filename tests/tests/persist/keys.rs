//! Composite keys, relations as keys, and joins on other columns.

use orm_core::prelude::*;
use orm_tests::Database;
use uuid::Uuid;

use crate::{lines, refused, writes};

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Project {
    #[orm(primary)]
    tenant_id: i32,
    #[orm(primary, length = 10)]
    code: String,
    title: String,
    #[orm(one_to_many, inverse = project, cascade(insert, update, remove), orphans = delete)]
    tasks: Many<Task>,
    #[orm(many_to_many, cascade)]
    #[orm(join_table(name = "uses", join_columns("tenant", "project"), inverse_join_columns("tenant", "label")))]
    labels: Many<Label>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Task {
    #[orm(primary)]
    tenant_id: i32,
    #[orm(primary)]
    number: i32,
    #[orm(many_to_one, join_columns("tenant_id", "project_code"))]
    project: Ref<Project>,
    #[orm(many_to_one, join_columns("tenant_id", "label_name"))]
    label: Ref<Option<Label>>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Label {
    #[orm(primary)]
    tenant_id: i32,
    #[orm(primary, length = 10)]
    name: String,
}

#[derive(Entity, Debug, Default, Clone)]
struct Student {
    #[orm(primary, generated)]
    id: Uuid,
    #[orm(one_to_many, inverse = student, cascade, orphans = delete)]
    enrolments: Many<Enrolment>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Course {
    #[orm(primary, generated)]
    id: Option<i32>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Enrolment {
    #[orm(primary, many_to_one)]
    student: Ref<Student>,
    #[orm(primary, many_to_one, cascade)]
    course: Ref<Course>,
    grade: i32,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Category {
    #[orm(primary, generated)]
    id: i32,
    #[orm(unique, length = 20)]
    name: String,
    #[orm(unique, generated)]
    public_id: Uuid,
    #[orm(one_to_many, inverse = category, cascade)]
    articles: Many<Article>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Article {
    #[orm(primary, generated)]
    id: i32,
    #[orm(many_to_one, references = name, join_column = "filed_under", on_update = cascade, cascade)]
    category: Ref<Category, String>,
    #[orm(many_to_many, cascade, join_table(join_column = "a", inverse_join_column = "c", inverse_references = public_id))]
    also_in: Many<Category>,
}

fn project(tenant_id: i32, code: &str, tasks: &[i32]) -> Project {
    let tasks = tasks.iter().map(|&number| Task { number, ..Default::default() }).collect();
    Project { tenant_id, code: code.into(), tasks, ..Default::default() }
}

fn category(name: &str) -> Category {
    Category { name: name.into(), ..Default::default() }
}

const TASKS: &str = "SELECT tenant_id, number, project_code, label_name FROM task ORDER BY 1, 2";

#[orm_tests::on_every_database]
async fn composite_keys_save_load_and_remove(db: Database) {
    let projects = db.open::<Project>().await?.repository::<Project>();
    let mut all = [project(1, "a", &[1, 2]), project(2, "a", &[1]), project(1, "b", &[])];
    projects.save_all(&mut all).await?;
    assert_eq!(all[1].tasks.get()?[0].key(), Some((2, 1)));
    let moved = all[0].tasks.remove(1)?;
    all[2].tasks.push(moved);
    all.iter_mut().enumerate().for_each(|(index, project)| project.title = index.to_string());
    projects.save_all(&mut all).await?;
    assert_eq!(lines(&db, TASKS).await?, ["1 1 a NULL", "1 2 b NULL", "2 1 a NULL"]);
    let found = projects.find_by_id((1, "b".to_owned())).with(Project::TASKS).or_fail().await?;
    assert_eq!((found.title.as_str(), found.tasks.keys()?), ("2", vec![(1, 2)]));
    projects.remove_all(&all[..2]).await?;
    assert_eq!(lines(&db, TASKS).await?, ["1 2 b NULL"]);
}

#[orm_tests::on_every_database]
async fn a_shared_column_has_one_value(db: Database) {
    let manager = db.open::<Project>().await?.manager();
    let label = |tenant_id| Label { tenant_id, name: "bug".into() };
    let mut own = Project { labels: vec![label(1)].into(), ..project(1, "a", &[1]) };
    own.tasks.get_mut()?[0].label = Ref::to((1, "bug".to_owned()));
    manager.save(&mut own).await?;
    assert_eq!(lines(&db, "SELECT tenant, project, label FROM uses").await?, ["1 a bug"]);

    let mut task = manager.find_by_id::<Task>((1, 1)).with(Task::LABEL).or_fail().await?;
    assert_eq!(task.label.get()?.map(|label| label.name.as_str()), Some("bug"));
    task.label = Ref::to((2, "bug".to_owned()));
    refused(manager.save(&mut task).await, ErrorKind::InvalidValue, "Task.label");
    refused(manager.insert(&mut task).await, ErrorKind::InvalidValue, "Task.label");
    task.label = Ref::none();
    manager.save(&mut task).await?;
    assert_eq!(lines(&db, TASKS).await?, ["1 1 a NULL"]);

    let mut own = manager.find_by_id::<Project>((1, "a".to_owned())).with(Project::LABELS).or_fail().await?;
    own.labels.push(label(2));
    refused(manager.save(&mut own).await, ErrorKind::InvalidValue, "Project.labels");
    own.labels.clear()?;
    manager.save(&mut own).await?;
    assert!(lines(&db, "SELECT * FROM uses").await?.is_empty());
}

#[orm_tests::on_every_database]
async fn a_junction_with_columns_is_an_entity_keyed_by_two_refs(db: Database) {
    let manager = db.open::<Student>().await?.manager();
    let enrolment = |grade| Enrolment { course: Course::default().into(), grade, ..Default::default() };
    let mut student = Student { enrolments: vec![enrolment(1), enrolment(2)].into(), ..Default::default() };
    assert_eq!(writes(manager.save(&mut student)).await?.len(), 3);
    assert_eq!(student.id.get_version_num(), 7);
    assert_eq!(student.enrolments.keys()?, [(student.id, 1), (student.id, 2)]);

    student.enrolments.remove(0)?;
    student.enrolments.get_mut()?[0].grade = 5;
    manager.save(&mut student).await?;
    assert_eq!(lines(&db, "SELECT course_id, grade FROM enrolment").await?, ["2 5"]);
    let found = manager.find_by_id::<Enrolment>((student.id, 2)).with(Enrolment::COURSE).or_fail().await?;
    assert_eq!(found.course.get()?.id, Some(2));
}

#[orm_tests::on_every_database]
async fn a_ref_can_hold_another_unique_column(db: Database) {
    let manager = db.open::<Article>().await?.manager();
    let mut article = Article { id: 0, category: category("news").into(), also_in: vec![category("tips")].into() };
    assert_eq!(article.category.key().as_deref(), Some("news"));
    manager.save(&mut article).await?;
    assert_eq!(article.category.key().as_deref(), Some("news"));
    let public_id = article.also_in.get()?[0].public_id;
    assert_eq!(lines(&db, "SELECT a, c FROM article_also_in").await?, [format!("1 {public_id}")]);

    article.category.get_mut()?.name = "world".into();
    article.also_in.clear()?;
    manager.save(&mut article).await?;
    assert_eq!(db.column("SELECT filed_under FROM article").await?, ["world"]);
    assert!(db.rows("SELECT * FROM article_also_in").await?.is_empty());

    let mut world =
        manager.find_one::<Category>().filter(Category::NAME.eq("world")).with(Category::ARTICLES).or_fail().await?;
    world.name = "earth".into();
    world.articles.push(Article { also_in: Many::to([world.id]), ..Default::default() });
    manager.save(&mut world).await?;
    assert_eq!(db.column("SELECT filed_under FROM article").await?, ["earth", "earth"]);
    assert!(writes(manager.save(&mut world)).await?.is_empty());
    assert_eq!(manager.find_by_id::<Article>(2).with(Article::ALSO_IN).or_fail().await?.also_in.keys()?, [world.id]);
}
