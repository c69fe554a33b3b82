//! The OpenAPI document, generated from the handlers and types, and its browser.

mod requests;

use axum::Router;
use serde_json::{Value, json};
use utoipa::OpenApi;
use utoipa_swagger_ui::{Config, SwaggerUi};

pub use requests::{JobRequest, ProjectRequest, SimulateRequest};

use super::{App, Problem, events, jobs, model, monitoring, pages, results};

#[derive(OpenApi)]
#[openapi(
    info(title = "Fiberscope", description = "Post the equations of a dynamical system, and learn whether it has separated time scales, what its slow variable is, and which small SDE that variable obeys."),
    paths(
        jobs::submit, jobs::list, jobs::estimate, jobs::show, jobs::delete, jobs::cancel, jobs::spec, events::follow, pages::examples, pages::example,
        results::result, results::tables, results::table, results::matrix, results::plots, results::plot, results::report,
        model::project, model::simulate, monitoring::health, monitoring::metrics
    ),
    components(schemas(Problem)),
    tags(
        (name = "jobs", description = "Submit and follow"),
        (name = "results", description = "Numbers, tables and pictures"),
        (name = "model", description = "Use the reduced model"),
        (name = "service", description = "Health and metrics")
    )
)]
struct Api;

pub fn browser() -> Router<App> {
    // Without this the browser would send the document to a validator on the internet.
    let config = Config::new(["/openapi.json"]).validator_url("none");
    SwaggerUi::new("/docs")
        .external_url_unchecked("/openapi.json", document())
        .config(config)
        .into()
}

/// Adds what many operations share, which the attributes would have to repeat.
fn document() -> Value {
    let mut document = json!(Api::openapi());
    document["components"]["securitySchemes"] = json!({"token": {"type": "http", "scheme": "bearer", "description": "Needed if the server has a token."}});
    document["security"] = json!([{"token": []}, {}]);
    for (path, operations) in document["paths"].as_object_mut().into_iter().flatten() {
        operations
            .as_object_mut()
            .into_iter()
            .flatten()
            .for_each(|(_, operation)| complete(path, operation));
    }
    for (_, schema) in document["components"]["schemas"]
        .as_object_mut()
        .into_iter()
        .flatten()
        .filter(|(name, _)| !name.ends_with("Request"))
    {
        allow_null_numbers(schema);
    }
    // A result has one count for each variable, and a job may give them in three ways.
    document["components"]["schemas"]["OperatorSettings"]["properties"]["grid"]["type"] =
        json!(["array", "integer", "object", "null"]);
    document
}

fn complete(path: &str, operation: &mut Value) {
    let (of_job, has_body) = (
        path.contains("{id}"),
        operation.get("requestBody").is_some(),
    );
    let mut parameters = operation["parameters"]
        .as_array()
        .cloned()
        .unwrap_or_default();
    if of_job {
        parameters.insert(0, json!({"name": "id", "in": "path", "required": true, "description": "The job", "schema": {"type": "string"}}));
    }
    if path.ends_with("/tables/{name}") || path.ends_with("/simulate") {
        parameters.push(json!({"name": "format", "in": "query", "description": "JSON by default", "schema": {"type": "string", "enum": ["json", "csv", "npz"]}}));
        let rows = json!({"type": "array", "items": {"type": "object", "additionalProperties": {"type": ["number", "string", "null"]}}});
        operation["responses"]["200"] = json!({"description": "Flat rows, or arrays for NumPy", "content": {"application/json": {"schema": rows}, "text/csv": {}, "application/zip": {}}});
    }
    let problems = [
        (
            "400",
            "A parameter or header is wrong",
            has_body || parameters.iter().any(|parameter| parameter["in"] != "path"),
        ),
        ("401", "The token is missing or wrong", path != "/healthz"),
        (
            "403",
            "The token can only read, or the request comes from a foreign page",
            path != "/healthz",
        ),
        ("404", "There is no such thing", path.contains('{')),
        (
            "409",
            "The job is not in a state for this",
            of_job
                && !["{id}", "/spec", "/events", "/tables"]
                    .iter()
                    .any(|end| path.ends_with(end)),
        ),
        ("413", "The body is too large", has_body),
        (
            "422",
            "The body is invalid; `errors` has every fault",
            has_body,
        ),
        ("429", "The queue is full", has_body && path == "/v1/jobs"),
        ("507", "The disk is full", has_body && path == "/v1/jobs"),
    ];
    for (status, description, _) in problems.into_iter().filter(|problem| problem.2) {
        operation["responses"][status] = json!({"description": description, "content": {"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}}});
    }
    operation["parameters"] = parameters.into();
}

/// A result prints `null` for any number that is not finite.
fn allow_null_numbers(schema: &mut Value) {
    match schema {
        Value::Object(members) if members.get("type").is_some_and(|kind| kind == "number") => {
            members["type"] = json!(["number", "null"])
        }
        Value::Object(members) => members.values_mut().for_each(allow_null_numbers),
        Value::Array(items) => items.iter_mut().for_each(allow_null_numbers),
        _ => {}
    }
}
