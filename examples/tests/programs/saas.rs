//! `saas`, over real HTTP, as two organisations.

use orm_tests::{Database, Result};
use serde_json::{Value, json};

use crate::server::{Server, each, program};

const NOTHING: Value = Value::Null;

/// An organisation with the project "Launch", which has one task.
struct Customer<'a> {
    server: &'a Server,
    credentials: String,
    project: Value,
    task: Value,
}

impl<'a> Customer<'a> {
    fn new(server: &'a Server, owner: &str) -> Result<Self> {
        let mut this = Self { server, credentials: String::new(), project: NOTHING, task: NOTHING };
        let signed_up = this.expect(201, "POST /orgs", json!({ "name": "Acme", "owner": owner }))?;
        this.credentials = format!("Bearer {}", signed_up["token"].as_str().ok_or("no token")?);
        this.project = this.expect(201, "POST /projects", json!({ "name": "Launch" }))?["id"].take();
        let tasks = format!("POST /projects/{}/tasks", this.project);
        this.task = this.expect(201, &tasks, json!({ "title": format!("For {owner}") }))?["id"].take();
        Ok(this)
    }

    fn expect(&self, status: u16, request: &str, body: Value) -> Result<Value> {
        let (found, reply) = self.server.authorized(&self.credentials, request, &body)?;
        assert_eq!(found, status, "{request}: {reply}");
        Ok(reply)
    }

    fn everything(&self) -> Result<[Value; 2]> {
        Ok([self.expect(200, "GET /projects", NOTHING)?, self.expect(200, "GET /audit", NOTHING)?])
    }
}

fn start(db: &Database) -> Result<Server> {
    Server::start(program(env!("CARGO_BIN_EXE_saas")).env("DATABASE_URL", db.url()))
}

#[orm_tests::on_every_database]
async fn the_rows_of_another_organisation_are_answered_as_missing_ones(db: Database) {
    let server = start(&db)?;
    let ann = Customer::new(&server, "Ann")?;
    let bob = Customer::new(&server, "Bob")?;
    let before = (ann.everything()?, bob.everything()?);
    assert_eq!(each(&before.0[0]["items"], "name"), ["Launch"]);
    assert_eq!(each(&before.0[0]["items"][0]["tasks"], "title"), ["For Ann"]);

    let answers = |project: &Value, task: &Value| -> Result<_> {
        Ok([
            ann.expect(404, &format!("GET /projects/{project}"), NOTHING)?,
            ann.expect(404, &format!("DELETE /projects/{project}"), NOTHING)?,
            ann.expect(404, &format!("POST /projects/{project}/tasks"), json!({ "title": "Planted" }))?,
            ann.expect(404, &format!("PATCH /tasks/{task}"), json!({ "is_done": true }))?,
            ann.expect(404, &format!("PATCH /tasks/{}", ann.task), json!({ "project": project }))?,
        ])
    };
    assert_eq!(answers(&bob.project, &bob.task)?, answers(&json!(999), &json!(999))?);
    assert_eq!((ann.everything()?, bob.everything()?), before);
}

#[orm_tests::on_every_database]
async fn each_write_is_in_the_audit_trail_of_its_organisation(db: Database) {
    let server = start(&db)?;
    let ann = Customer::new(&server, "Ann")?;
    let _ = Customer::new(&server, "Bob")?;
    ann.expect(200, &format!("PATCH /tasks/{}", ann.task), json!({ "is_done": true }))?;
    ann.expect(409, "POST /projects", json!({ "name": "Launch" }))?;
    ann.expect(204, &format!("DELETE /projects/{}", ann.project), NOTHING)?;

    let entries = ann.expect(200, "GET /audit", NOTHING)?["items"].take();
    assert_eq!(each(&entries, "actor"), ["Ann"; 6]);
    assert_eq!(each(&entries, "operation"), ["Insert", "Insert", "Insert", "Update", "Remove", "Remove"]);
    assert_eq!(each(&entries, "entity"), ["Member", "Project", "Task", "Task", "Project", "Task"]);
    assert_eq!(entries[3]["row_key"], ann.task);
    assert_eq!(entries[3]["changes"], json!([{ "field": "is_done", "old": false, "new": true }]));
    assert_eq!(entries[0]["changes"][3], json!({ "field": "token_digest", "is_secret": true }));
}

#[orm_tests::on_every_database]
async fn a_request_needs_a_token_and_valid_input(db: Database) {
    let server = start(&db)?;
    let ann = Customer::new(&server, "Ann")?;
    for credentials in ["", "Bearer ", "Bearer wrong", &ann.credentials.replace("Bearer", "Basic")] {
        assert_eq!(server.authorized(credentials, "GET /projects", &NOTHING)?.0, 401);
    }
    ann.expect(422, "POST /projects", json!({ "name": "x".repeat(101) }))?;
    ann.expect(400, "GET /projects?cursor=abc", NOTHING)?;
}
