//! Twenty clients at once.

use std::sync::Barrier;
use std::thread;

use orm_tests::{Database, Result};
use serde_json::{Value, json};

use super::server::{Server, each, post, with};

const CLIENTS: usize = 20;

/// How many replies had each of these statuses. No reply may have another.
fn race<const N: usize>(
    server: &Server,
    statuses: [u16; N],
    request: impl Fn(usize) -> (&'static str, Value),
) -> Result<[usize; N]> {
    let start = Barrier::new(CLIENTS);
    let send = |(request, body): (&str, Value)| {
        start.wait();
        server.call(request, &body)
    };
    let replies = thread::scope(|scope| {
        let clients: Vec<_> = (0..CLIENTS).map(request).map(|request| scope.spawn(|| send(request))).collect();
        clients.into_iter().map(|client| client.join().map_err(|_| "a client panicked")?).collect::<Result<Vec<_>>>()
    })?;
    for reply in &replies {
        assert!(statuses.iter().any(|&status| reply["code"] == status), "{reply}");
    }
    Ok(statuses.map(|status| replies.iter().filter(|reply| reply["code"] == status).count()))
}

#[orm_tests::on_every_database]
async fn clients_share_one_new_tag(db: Database) {
    let server = Server::on(&db)?;
    for round in 0..3 {
        race(&server, [201], |client| {
            let mut tags = [format!("a{round}"), format!("b{round}"), format!("own{round}-{client}")];
            tags.rotate_left(client % 3);
            // Without a category to queue at, the clients meet at the tags.
            let category = (round == 2).then_some("New");
            ("POST /api/posts", with(post(&format!("{round}-{client}")), json!({ "tags": tags, "category": category })))
        })?;
        assert_eq!(server.get(&format!("/api/posts?tag=a{round}"))?["total"], CLIENTS);
    }
    assert_eq!(db.column("SELECT COUNT(*) FROM tags").await?, ["66"]);
    assert_eq!(db.column("SELECT COUNT(*) FROM posts_tags").await?, ["180"]);
    assert_eq!(db.column("SELECT name FROM categories").await?, ["New"]);
}

#[orm_tests::on_every_database]
async fn one_client_gets_a_title(db: Database) {
    let server = Server::on(&db)?;
    let request = |tag: &str| ("POST /api/posts", with(post("Same"), json!({ "tags": [tag] })));
    assert_eq!(race(&server, [201, 409], |_| request("kept"))?, [1, CLIENTS - 1]);
    // Each client inserts the tag and rolls it back while the others wait for it, which InnoDB turns into deadlocks.
    race(&server, [409], |_| request("rolled back"))?;
    assert_eq!(db.column("SELECT name FROM tags").await?, ["kept"]);
}

#[orm_tests::on_every_database]
async fn edits_take_turns_unless_they_name_a_version(db: Database) {
    let server = Server::on(&db)?;
    server.create(&post("Edited"))?;
    let edit = |client: usize| json!({ "author": client.to_string(), "tags": ["shared", client.to_string()] });
    let versioned = |client| ("PATCH /api/posts/1", with(edit(client + CLIENTS), json!({ "version": 1 })));
    assert_eq!(race(&server, [200, 409], versioned)?, [1, CLIENTS - 1]);

    race(&server, [200], |client| ("PATCH /api/posts/1", edit(client)))?;
    let last = server.get("/api/posts/1")?;
    assert_eq!(last["version"], 2 + CLIENTS);
    assert_eq!(each(&last["tags"], "name"), [last["author"].as_str().ok_or("no author")?, "shared"]);

    let mixed = |client| (if client % 4 == 3 { "DELETE /api/posts/1" } else { "PATCH /api/posts/1" }, edit(client));
    race(&server, [200, 404], mixed)?;
    server.expect(404, "GET /api/posts/1", &Value::Null)?;
}
