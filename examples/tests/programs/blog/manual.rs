//! The OpenAPI document, Swagger UI, and the schemas of relation fields.

use orm_core::prelude::*;
use orm_core::uuid::Uuid;
use orm_core::{CursorPage, Page};
use serde_json::{Value, json};
use utoipa::{OpenApi, ToSchema};

use super::server::{Server, post, program};

#[derive(Entity, Clone, ToSchema)]
struct Team {
    #[orm(primary)]
    league: i32,
    #[orm(primary, length = 20)]
    code: String,
    #[orm(one_to_many, inverse = team)]
    players: Many<Player>,
}

#[derive(Entity, Clone, ToSchema)]
struct Player {
    #[orm(primary)]
    #[schema(value_type = String)]
    id: Uuid,
    #[orm(many_to_one)]
    team: Ref<Team>,
    #[orm(one_to_one)]
    mentor: Ref<Option<Player>>,
    #[orm(one_to_one, inverse = mentor)]
    pupil: One<Player>,
}

#[derive(OpenApi)]
#[openapi(components(schemas(Page<Team>, CursorPage<Team>, Team)))]
struct League;

fn assert_references_resolve(document: &Value, part: &Value) {
    if let Some(reference) = part["$ref"].as_str() {
        assert!(document.pointer(reference.trim_start_matches('#')).is_some(), "{reference} is missing");
    }
    let inner = part.as_object().into_iter().flat_map(|object| object.values());
    inner.chain(part.as_array().into_iter().flatten()).for_each(|part| assert_references_resolve(document, part));
}

fn keys(object: &Value) -> Vec<&String> {
    object.as_object().into_iter().flat_map(|object| object.keys()).collect()
}

#[orm_tests::once]
async fn describes_the_api_and_serves_its_own_swagger_ui() {
    let server = Server::start(program().env("DATABASE_URL", "sqlite::memory:"))?;
    let fetch = |target: &str| server.exchange(&format!("GET {target}"), "", b"");
    let document: Value = serde_json::from_str(&fetch("/api/openapi.json")?.body)?;
    assert_references_resolve(&document, &document);
    assert_eq!(keys(&document["paths"]["/api/posts"]), ["get", "post"]);
    assert_eq!(keys(&document["paths"]["/api/posts/{id}"]), ["delete", "get", "patch"]);
    let schemas = &document["components"]["schemas"];
    assert_eq!(keys(&schemas["Post"]["properties"]), keys(&server.create(&post("Hello"))?));
    assert_eq!(keys(&schemas["Reply_Page_Post"]["properties"]["data"]["properties"]), keys(&server.get("/api/posts")?));

    assert!(fetch("/docs")?.headers.contains("location: /docs/"));
    let page = fetch("/docs/")?.body;
    assert!(page.contains("swagger-ui-bundle.js") && !page.contains("://"), "{page}");
    assert_eq!(fetch("/docs/swagger-ui-bundle.js")?.status, 200);
    assert!(fetch("/docs/swagger-initializer.js")?.body.contains("/api/openapi.json"));
}

#[orm_tests::once]
async fn relations_in_a_circle_have_schemas() {
    let document = serde_json::to_value(League::openapi())?;
    assert_references_resolve(&document, &document);
    let schemas = &document["components"]["schemas"];
    let player = json!({ "$ref": "#/components/schemas/Player" });
    let uuid = json!({ "type": "string", "format": "uuid" });
    assert_eq!(schemas["Ref_Option_Player"]["oneOf"], json!([player, uuid, { "type": "null" }]));
    assert_eq!(schemas["One_Player"], schemas["Ref_Option_Player"]);
    let [players, uuids] = [player, uuid].map(|item| json!({ "type": "array", "items": item }));
    assert_eq!(schemas["Many_Player"]["anyOf"], json!([players, uuids, { "type": "null" }]));
    let pair = json!([{ "type": "integer", "format": "int32" }, { "type": "string" }]);
    assert_eq!(schemas["Ref_Team"]["oneOf"][1]["prefixItems"], pair);
    assert_eq!(schemas["Ref_Team"]["oneOf"][2], Value::Null);
    assert_eq!(keys(&schemas["CursorPage_Team"]["properties"]), ["items", "next", "previous"]);
}
