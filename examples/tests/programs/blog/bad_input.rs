//! Whatever a client sends, the reply is the envelope and never a 500.

use orm_tests::Database;
use serde_json::{Value, json};

use super::server::{JSON, Server, post, with};

const WRITES: [&str; 2] = ["POST /api/posts", "PATCH /api/posts/1"];

fn bad_fields() -> Vec<(&'static str, Value)> {
    let mut fields = vec![
        ("title", json!("é".repeat(51))),
        ("title", json!("two\nlines")),
        ("author", json!("a".repeat(101))),
        ("category", json!("a".repeat(51))),
        ("cover_url", json!("javascript:alert(1)")),
        ("cover_url", json!("https://example.com/\0")),
        ("cover_url", json!(format!("https://example.com/{}", "a".repeat(2000)))),
        ("tags", json!("one")),
        ("tags", json!(["fine", "a\0"])),
        ("tags", json!([""])),
        ("tags", json!([null])),
        ("tags", json!(["a".repeat(51)])),
        ("tags", (0..21).map(|number| number.to_string()).collect()),
        ("version", json!(u64::MAX)),
        ("version", json!(1.5)),
        ("id", json!(7)),
        ("deleted_at", Value::Null),
    ];
    for field in ["title", "author", "content", "category", "cover_url"] {
        fields.extend([json!(""), json!("  "), json!("a\0b"), json!(1e300), json!({})].map(|value| (field, value)));
    }
    fields.extend(["title", "author", "content"].map(|field| (field, Value::Null)));
    fields
}

fn names(reply: &Value, field: &str) -> bool {
    reply["message"].as_str().is_some_and(|message| message.contains(field))
}

#[orm_tests::on_every_database]
async fn a_bad_field_is_named(db: Database) {
    let server = Server::on(&db)?;
    let stored = server.create(&post("Stored"))?;
    for (field, value) in bad_fields() {
        for request in WRITES {
            let reply = server.call(request, &with(post("New"), json!({ field: value })))?;
            assert!(reply["code"] == 422 && names(&reply, field), "{request} with {field} = {value}: {reply}");
        }
    }
    assert!(names(&server.call("POST /api/posts", &json!({ "title": "T", "content": "C" }))?, "author"));
    let both = server.expect(422, "POST /api/posts", &with(post(""), json!({ "tags": ["a", " "] })))?;
    assert_eq!(both, json!({ "title": "must not be blank", "tags[1]": "must not be blank" }));
    assert_eq!(server.get("/api/posts")?["items"], json!([stored]));
}

#[orm_tests::on_every_database]
async fn a_bad_body_is_refused(db: Database) {
    let server = Server::on(&db)?;
    let stored = server.create(&post("Stored"))?;
    let valid = post("New").to_string();
    let deep = format!("{{\"tags\":{}", "[".repeat(100_000));
    let large = with(post("New"), json!({ "content": "x".repeat(1024 * 1024) })).to_string();
    let bodies: [(u16, &str, &[u8]); 14] = [
        (400, JSON, b""),
        (400, JSON, b"{\"title\":"),
        (400, JSON, b"\0"),
        (400, JSON, b"{\"title\":\"\xff\xfe\"}"),
        (400, JSON, b"{\"title\":\"\\ud800\"}"),
        (400, JSON, b"{\"title\":1e999}"),
        (422, JSON, b"{\"title\":\"a\",\"title\":\"b\"}"),
        (422, JSON, b"null"),
        (422, JSON, b"7"),
        (422, JSON, deep.as_bytes()),
        (413, JSON, large.as_bytes()),
        (415, "", valid.as_bytes()),
        (415, "Content-Type: text/plain\r\n", valid.as_bytes()),
        (415, "Content-Type: application/x-www-form-urlencoded\r\n", b"title=New"),
    ];
    for (index, (status, headers, body)) in bodies.into_iter().enumerate() {
        for request in WRITES {
            let reply = server.send(request, headers, body)?;
            assert_eq!(reply["code"], status, "{request} with body {index}: {reply}");
        }
    }
    assert_eq!(server.get("/api/posts")?["items"], json!([stored]));
}

#[orm_tests::on_every_database]
async fn a_bad_address_is_refused(db: Database) {
    let server = Server::on(&db)?;
    let huge = "9".repeat(30);
    let long = "a".repeat(20_000);
    for (status, parameter, values) in [
        (400, "page", vec!["x", "-1", "1.5", "%00", "%FF", "4294967296", &huge, "1&page=2"]),
        (400, "limit", vec!["x", "-1", &huge]),
        (422, "page", vec!["0"]),
        (422, "limit", vec!["0"]),
        (422, "sort", vec!["deleted_at", "id;DROP+TABLE+posts", "id,id", ",", "--id", "%00", "%FF", &long]),
        (422, "q", vec!["%00", &long]),
        (422, "tag", vec!["a%00"]),
    ] {
        for value in values {
            let reply = server.call(&format!("GET /api/posts?{parameter}={value}"), &Value::Null)?;
            assert!(reply["code"] == status && names(&reply, parameter), "{parameter}={value}: {reply}");
        }
    }
    assert_eq!(server.get(&format!("/api/posts?tag={long}"))?["total"], 0);
    for method in ["GET", "PATCH", "DELETE"] {
        for id in ["x", "1.0", "%00", "%FF", &huge] {
            server.expect(400, &format!("{method} /api/posts/{id}"), &json!({}))?;
        }
        for id in [0, -1, i64::MIN, i64::MAX] {
            server.expect(404, &format!("{method} /api/posts/{id}"), &json!({}))?;
        }
    }
    for target in ["/", "/api", "/api/posts/", "/api/posts/1/tags", "/%00", "/docs/missing.js"] {
        server.expect(404, &format!("GET {target}"), &Value::Null)?;
    }
    for request in ["PUT /api/posts/1", "DELETE /api/posts", "BREW /api/posts", "POST /api/openapi.json"] {
        server.expect(405, request, &Value::Null)?;
        assert!(server.exchange(request, "", b"")?.headers.contains("allow: get"), "{request}");
    }
}
