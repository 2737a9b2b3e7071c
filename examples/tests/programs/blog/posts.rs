//! What a well-behaved client sees.

use orm_tests::Database;
use serde_json::{Value, json};

use super::server::{Server, each, post, with};

#[orm_tests::on_every_database]
async fn creates_changes_and_deletes_a_post(db: Database) {
    let server = Server::on(&db)?;
    let rest = json!({ "cover_url": "https://example.com/a.png", "category": "News", "tags": ["sql", "rust", "sql"] });
    let created = server.create(&with(post(&"🦀".repeat(50)), rest))?;
    assert_eq!((&created["id"], &created["version"]), (&json!(1), &json!(1)));
    assert_eq!(created["category"]["name"], "News");
    assert_eq!(each(&created["tags"], "name"), ["rust", "sql"]);
    assert_eq!(server.get("/api/posts/1")?, created);

    let patch = |body| server.expect(200, "PATCH /api/posts/1", &body);
    assert_eq!(patch(json!({}))?, created);
    let renamed = patch(json!({ "title": "Hello" }))?;
    assert_ne!(renamed["updated_at"], created["updated_at"]);
    assert_eq!(renamed, with(created, json!({ "title": "Hello", "version": 2, "updated_at": renamed["updated_at"] })));
    assert_eq!(patch(json!({ "category": "News", "tags": ["sql", "rust"] }))?, renamed);

    let retagged = patch(json!({ "tags": ["rust", "orm"], "version": 2 }))?;
    assert_eq!((each(&retagged["tags"], "name"), &retagged["version"]), (vec!["orm", "rust"], &json!(3)));
    assert_eq!(server.get("/api/posts/1")?, retagged);
    let bare = patch(json!({ "cover_url": null, "category": null, "tags": [] }))?;
    assert_eq!([&bare["cover_url"], &bare["category"], &bare["tags"]], [&Value::Null, &Value::Null, &json!([])]);
    assert_eq!(server.get("/api/posts/1")?, bare);

    assert_eq!(server.expect(200, "DELETE /api/posts/1", &Value::Null)?, Value::Null);
    for method in ["GET", "PATCH", "DELETE"] {
        server.expect(404, &format!("{method} /api/posts/1"), &json!({}))?;
    }
    assert_eq!(server.get("/api/posts")?["total"], 0);
    assert_eq!(db.column("SELECT title FROM posts WHERE deleted_at IS NOT NULL").await?, ["Hello"]);
    server.expect(409, "POST /api/posts", &post("Hello"))?;
}

#[orm_tests::on_every_database]
async fn a_conflict_changes_nothing(db: Database) {
    let server = Server::on(&db)?;
    server.create(&post("First"))?;
    let second = server.create(&post("Second"))?;
    let names = json!({ "category": "New", "tags": ["new"] });
    for (request, body, field) in [
        ("POST /api/posts", post("First"), "title"),
        ("PATCH /api/posts/2", json!({ "title": "First" }), "title"),
        ("PATCH /api/posts/2", json!({ "author": "Bo", "version": 7 }), "version"),
        ("PATCH /api/posts/2", json!({ "version": i64::MIN }), "version"),
    ] {
        assert!(server.expect(409, request, &with(body, names.clone()))?[field].is_string());
    }
    assert_eq!(server.get("/api/posts/2")?, second);
    assert!(db.rows("SELECT name FROM tags UNION SELECT name FROM categories").await?.is_empty());
}

#[orm_tests::on_every_database]
async fn lists_pages_sorted_and_filtered(db: Database) {
    let server = Server::on(&db)?;
    for number in 1..=12 {
        let tags = if number % 2 == 0 { json!(["even", "all"]) } else { json!(["all"]) };
        let content = if number == 3 { "100% Über_all" } else { "Text" };
        server.create(&with(post(&format!("P{number:02}")), json!({ "tags": tags, "content": content })))?;
    }
    let first = server.get("/api/posts")?;
    assert_eq!([&first["total"], &first["page"], &first["per_page"], &first["pages"]], [12, 1, 10, 2]);
    assert_eq!(server.get("/api/posts?page=&limit=&sort=&q=&tag=")?, first);
    assert_eq!(server.get(&format!("/api/posts?limit={}", u64::MAX))?["per_page"], 100);
    for (query, titles, total) in [
        ("limit=2", vec!["P12", "P11"], 12),
        ("page=2", vec!["P02", "P01"], 12),
        ("page=4294967295&limit=100", vec![], 12),
        ("sort=title&limit=2&page=2", vec!["P03", "P04"], 12),
        ("sort=author,id&limit=1", vec!["P01"], 12),
        ("tag=even&limit=2", vec!["P12", "P10"], 6),
        ("tag=even&q=p1", vec!["P12", "P10"], 2),
        ("tag=none", vec![], 0),
        ("q=%25", vec!["P03"], 1),
        ("q=%C3%BCBER_", vec!["P03"], 1),
        ("q=%5C", vec![], 0),
        ("q='+OR+1=1--", vec![], 0),
        ("q=%FF%FE&tag=%ED%A0%80%zz", vec![], 0),
    ] {
        let page = server.get(&format!("/api/posts?{query}"))?;
        assert_eq!((each(&page["items"], "title"), &page["total"]), (titles, &json!(total)), "{query}");
    }
    // The filter chooses posts, and each still shows all of its tags.
    assert_eq!(each(&server.get("/api/posts?tag=even")?["items"][0]["tags"], "name"), ["all", "even"]);
}

#[orm_tests::on_every_database]
async fn stores_awkward_text_as_it_is(db: Database) {
    let server = Server::on(&db)?;
    let content = format!("'\"\\ ?$1 \r\n\u{1}\u{feff}\u{10ffff}{}", "x".repeat(1_000_000));
    let body =
        with(post("'); DROP TABLE posts; --"), json!({ "content": content, "tags": ["a", "A", "ä", "🦀", "🐍"] }));
    server.create(&body)?;
    let stored = server.get("/api/posts/1")?;
    assert!(stored["title"] == body["title"] && stored["content"] == body["content"]);
    assert_eq!(each(&stored["tags"], "name"), ["A", "a", "ä", "🐍", "🦀"]);
    // MariaDB and MySQL may hold these to be one name.
    let padded = server.create(&with(post("Padded"), json!({ "tags": ["b", "b ", "b  "] })))?;
    assert_eq!(server.get("/api/posts/2")?, padded);
}
