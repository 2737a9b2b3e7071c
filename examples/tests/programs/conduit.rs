//! `conduit`: the RealWorld collection, and what that leaves untried.

use axum::body::Body;
use axum::http::Request;
use orm_core::testing::record_statements;
use orm_examples::conduit;
use orm_tests::{Backend, Database, Result};
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::server::{JSON, Server, each, program};

const SECRET: &str = "a secret that is only for these tests";

fn start(db: &Database) -> Result<Server> {
    Server::start(program(env!("CARGO_BIN_EXE_conduit")).env("DATABASE_URL", db.url()).env("JWT_SECRET", SECRET))
}

/// Someone who sends requests, with the value of their `Authorization` header.
struct Client<'a>(&'a Server, String);

impl<'a> Client<'a> {
    fn stranger(server: &'a Server) -> Self {
        Self(server, String::new())
    }

    fn register(server: &'a Server, name: &str) -> Result<Self> {
        let reply = Self::stranger(server).expect(201, "POST /users", &account(name, name))?;
        Ok(Self(server, format!("Token {}", reply["user"]["token"].as_str().ok_or("no token")?)))
    }

    fn send(&self, request: &str, body: &Value) -> Result<(u16, Value)> {
        self.0.authorized(&self.1, &request.replacen(' ', " /api", 1), body)
    }

    fn expect(&self, status: u16, request: &str, body: &Value) -> Result<Value> {
        let (found, reply) = self.send(request, body)?;
        assert_eq!(found, status, "{request}: {reply}");
        assert_eq!(reply["errors"]["body"][0].is_string(), status >= 400, "{request}: {reply}");
        Ok(reply)
    }

    fn bare(&self, status: u16, request: &str) -> Result<Value> {
        self.expect(status, request, &Value::Null)
    }

    /// Gives the article's path.
    fn write(&self, title: &str, tags: &[&str]) -> Result<String> {
        let article = json!({ "article": { "title": title, "description": "d", "body": "b", "tagList": tags } });
        let reply = self.expect(201, "POST /articles", &article)?;
        Ok(format!("/articles/{}", reply["article"]["slug"].as_str().ok_or("no slug")?))
    }
}

fn account(name: &str, mailbox: &str) -> Value {
    json!({ "user": { "username": name, "email": format!("{mailbox}@example.com"), "password": "open sesame" } })
}

/// Runs `work` on so many threads at once, each with its number.
fn together<T: Send>(count: usize, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    let work = &work;
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|number| scope.spawn(move || work(number))).collect();
        threads.into_iter().map(|thread| thread.join().map_err(|_| "a client panicked")?).collect()
    })
}

/// `tests/realworld` runs it.
#[orm_tests::on_every_database]
#[needs("ORM_TEST_NEWMAN")]
#[needs("ORM_TEST_COLLECTION")]
async fn the_realworld_collection_passes(db: Database) {
    let server = start(&db)?;
    let mut newman = std::process::Command::new(std::env::var("ORM_TEST_NEWMAN")?);
    newman.args(["run", &std::env::var("ORM_TEST_COLLECTION")?]);
    let api = format!("APIURL=http://{}/api", server.address);
    for variable in [api.as_str(), "USERNAME=reader", "EMAIL=reader@example.com", "PASSWORD=open sesame"] {
        newman.args(["--global-var", variable]);
    }
    let output = newman.output()?;
    let report = String::from_utf8_lossy(&output.stdout);
    let totals = report.lines().find(|line| line.contains(" assertions "));
    assert!(output.status.success() && totals.is_some(), "{report}");
    println!("{:?}: executed and failed {}", db.backend(), totals.unwrap_or_default());
}

#[orm_tests::on_every_database]
async fn only_the_author_changes_an_article_or_a_comment(db: Database) {
    let server = start(&db)?;
    let author = Client::register(&server, "author")?;
    let other = Client::register(&server, "other")?;
    let article = author.write("Same", &["a", "a"])?;
    let twin = other.write("Same", &["a"])?;
    let changes = json!({ "article": { "title": "New title" } });
    other.expect(403, &format!("PUT {article}"), &changes)?;
    other.bare(403, &format!("DELETE {article}"))?;

    let comment = other.expect(200, &format!("POST {article}/comments"), &json!({ "comment": { "body": "Hm" } }))?;
    author.bare(403, &format!("DELETE {article}/comments/{}", comment["comment"]["id"]))?;
    other.bare(404, &format!("DELETE {twin}/comments/{}", comment["comment"]["id"]))?;
    other.bare(404, &format!("DELETE {article}/comments/first"))?;
    other.bare(200, &format!("POST {article}/favorite"))?;

    let changed = &author.expect(200, &format!("PUT {article}"), &changes)?["article"];
    assert_eq!(
        (&changed["body"], &changed["tagList"], &changed["favoritesCount"]),
        (&json!("b"), &json!(["a"]), &json!(1))
    );
    author.bare(404, &format!("GET {article}"))?;
    author.bare(204, &format!("DELETE /articles/{}", changed["slug"].as_str().ok_or("no slug")?))?;
    assert_eq!(
        db.column(r#"SELECT count(*) FROM "comment" UNION ALL SELECT count(*) FROM favorite"#).await?,
        ["0", "0"]
    );
}

#[orm_tests::on_every_database]
async fn a_name_or_an_address_is_taken_once(db: Database) {
    let server = start(&db)?;
    let stranger = Client::stranger(&server);
    let second = Client::register(&server, "second")?;
    let mut statuses =
        together(4, |number| Ok(stranger.send("POST /users", &account("first", &format!("m{number}")))?.0))?;
    statuses.sort_unstable();
    assert_eq!(statuses, [201, 422, 422, 422]);
    let taken = stranger.expect(422, "POST /users", &account("third", "SECOND"))?;
    assert_eq!(taken["errors"]["body"], json!(["email has already been taken"]));
    second.expect(422, "PUT /user", &json!({ "user": { "username": "first", "bio": "lost" } }))?;
    assert_eq!(second.bare(200, "GET /user")?["user"]["bio"], "");

    second.expect(200, "PUT /user", &json!({ "user": { "password": "another" } }))?;
    stranger.expect(401, "POST /users/login", &account("", "second"))?;
    stranger.expect(401, "POST /users/login", &account("", "nobody"))?;
    stranger.expect(
        200,
        "POST /users/login",
        &json!({ "user": { "email": "Second@example.com", "password": "another" } }),
    )?;
    assert!(db.column(r#"SELECT password_hash FROM "user""#).await?.iter().all(|hash| hash.starts_with("$argon2id$")));
}

#[orm_tests::on_every_database]
async fn bad_input_is_refused_and_limits_are_capped(db: Database) {
    let server = start(&db)?;
    let author = Client::register(&server, "author")?;
    together(3, |_| (0..35).try_for_each(|_| author.write("漢字", &["new", "shared"]).map(drop)))?;
    for (query, length) in
        [("", 20), ("limit=18446744073709551615", 100), ("offset=100", 5), ("offset=18446744073709551615", 0)]
    {
        let page = author.bare(200, &format!("GET /articles?{query}"))?;
        assert_eq!((each(&page["articles"], "slug").len(), &page["articlesCount"]), (length, &json!(105)), "{query}");
    }
    for query in ["limit=0", "limit=-1", "limit=99999999999999999999999", "offset=x"] {
        author.bare(422, &format!("GET /articles?{query}"))?;
    }
    for (field, value) in
        [("title", json!(" ")), ("body", json!("a\0")), ("tagList", json!(["x".repeat(51)])), ("title", json!(1))]
    {
        let mut article = json!({ "title": "t", "description": "d", "body": "b" });
        article[field] = value;
        author.expect(422, "POST /articles", &json!({ "article": article }))?;
    }
    assert_eq!(server.exchange("POST /api/users", JSON, b"{")?.status, 422);
    assert!(author.send("GET /profiles/a%00", &Value::Null)?.0 < 500);
}

#[orm_tests::on_every_database]
async fn concurrent_favourites_and_follows_count_once(db: Database) {
    let server = start(&db)?;
    let readers = together(4, |number| Client::register(&server, &format!("reader{number}")))?;
    let article = readers[0].write("Popular", &[])?;
    let before = readers[0].bare(200, &format!("GET {article}"))?;
    together(16, |number| readers[number % 4].bare(200, &format!("POST {article}/favorite")))?;
    together(16, |number| readers[number % 2].bare(200, &format!("POST /profiles/reader{}/follow", 1 - number % 2)))?;
    let after = &readers[1].bare(200, "GET /articles/feed")?["articles"][0];
    assert_eq!(
        (&after["favoritesCount"], &after["favorited"], &after["author"]["following"]),
        (&json!(4), &json!(true), &json!(true))
    );
    assert_eq!(after["updatedAt"], before["article"]["updatedAt"]);
    together(8, |number| readers[number % 2].bare(200, &format!("DELETE {article}/favorite")))?;
    let seen = &Client::stranger(&server).bare(200, &format!("GET {article}"))?["article"];
    assert_eq!(
        (&seen["favoritesCount"], &seen["favorited"], &seen["author"]["following"]),
        (&json!(2), &json!(false), &json!(false))
    );
}

#[orm_tests::on_every_database]
async fn a_page_of_articles_takes_few_statements(db: Database) {
    let server = start(&db)?;
    let author = Client::register(&server, "author")?;
    (0..25).try_for_each(|number| author.write("Title", &["all", &format!("tag{number}")]).map(drop))?;
    let source = conduit::open(db.url().into()).await?;
    assert_eq!(source.schema().plan().await?.sql(), "", "the entities have changed without a migration");
    let request = Request::get("/api/articles").header("Authorization", &author.1).body(Body::empty())?;
    let (response, statements) = record_statements(conduit::router(&source, SECRET)?.oneshot(request)).await;
    let page: Value = serde_json::from_slice(&axum::body::to_bytes(response?.into_body(), usize::MAX).await?)?;
    assert_eq!((&page["articles"][19]["tagList"], &page["articlesCount"]), (&json!(["all", "tag5"]), &json!(25)));
    let queries = statements.iter().filter(|sql| sql.contains("SELECT")).count();
    assert!(queries <= if db.backend() == Backend::Postgres { 2 } else { 3 }, "{statements:#?}");
}

#[orm_tests::once]
async fn only_its_own_current_tokens_pass() {
    use jsonwebtoken::{EncodingKey, Header, encode};
    let start = |secret: &str| Server::start(program(env!("CARGO_BIN_EXE_conduit")).env("JWT_SECRET", secret));
    let server = start(SECRET)?;
    let random = start("")?;
    let other_random = start("")?;
    let (user, of_random) = (Client::register(&server, "user")?, Client::register(&random, "user")?);
    Client::register(&other_random, "user")?;
    Client(&other_random, of_random.1.clone()).bare(401, "GET /user")?;

    let signed = |sub: &str, exp: u64| {
        let token = encode(
            &Header::default(),
            &json!({ "sub": sub, "exp": exp }),
            &EncodingKey::from_secret(SECRET.as_bytes())?,
        );
        token.map(|token| format!("Token {token}"))
    };
    Client(&server, signed("1", 1 << 40)?).bare(200, "GET /user")?;
    let claims = user.1.split('.').nth(1).ok_or("no claims")?;
    // The header says `{"alg":"none"}`.
    let unsigned = format!("Token eyJhbGciOiJub25lIn0.{claims}.");
    for token in [
        signed("1", 1)?,
        signed("one", 1 << 40)?,
        unsigned,
        of_random.1,
        "Token".into(),
        user.1.replace("Token", "Basic"),
    ] {
        Client(&server, token.clone()).bare(401, "GET /user")?;
        Client(&server, token).bare(401, "GET /articles")?;
    }
    Client(&server, signed("2", 1 << 40)?).bare(401, "GET /user")?;
    Client::stranger(&server).bare(401, "GET /articles/feed")?;
}
