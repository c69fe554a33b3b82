use proptest::prelude::*;
use serde_json::{Value, json};

use super::{Job, Limits};
use crate::formula::testing::seeded;

fn example() -> Value {
    json!({
        "system": {
            "variables": ["x", "y"],
            "parameters": {"eps": "b/20", "b": 2},
            "definitions": {"pull": "-y/square", "square": "eps^2"},
            "drift": {"x": "-x", "y": "pull"},
            "noise": {"x": [1, 0], "y": ["x", "1/eps"]},
            "dt": "eps^2/10",
            "coordinates": {
                "variables": ["u", "v"],
                "forward": {"u": "b*x", "v": "y"},
                "inverse": {"x": "u/b", "y": "v"}
            }
        },
        "domain": {"u": [-1, "pi"], "v": [-2, 2]},
        "boundary": {"u": "reflecting"},
        "labels": {"lab": "a"},
        "stages": ["fiber_test"],
        "operator": {
            "grid": {"u": 10, "v": 2e1},
            "samples": 1e4,
            "flow_time": 0.5,
            "window": {"u": [0, 1], "v": [0, 1]}
        },
        "fiber_test": {"levels": [0.5]},
        "reduction": {"range": [-1, 1]},
        "validation": {"duration": 10}
    })
}

fn faults(text: &[u8]) -> Vec<String> {
    Job::parse(text, &Limits::default())
        .unwrap_err()
        .iter()
        .map(ToString::to_string)
        .collect()
}

#[test]
fn names_resolve_in_any_order() {
    let job = Job::parse(example().to_string().as_bytes(), &Limits::default()).unwrap();
    assert!((job.system.motion.evaluate(&[1.0, 2.0])[1] + 200.0).abs() < 1e-9);
    assert_eq!(
        job.system.noise.evaluate(&[3.0, 0.0]),
        [1.0, 0.0, 3.0, 10.0]
    );
    assert_eq!(
        (job.operator.grid, job.operator.samples),
        (Some(vec![10, 20]), Some(10_000))
    );
}

#[test]
fn a_job_is_found_inside_a_markdown_fence() {
    let job = example().to_string();
    for text in [
        format!("```json\n{job}\n```\n"),
        format!("Here is the job {{as asked}}:\r\n\r\n  ````\r\n{job}\r\n  ````\r\nRun it."),
        format!("~~~ jsonc\n{job}"),
        format!("```json{job}```"),
    ] {
        let read = Job::parse(text.as_bytes(), &Limits::default()).unwrap();
        assert_eq!(read.document, example());
    }
    let twice = format!("```\n{job}\n```\n```\n{job}\n```");
    assert!(faults(twice.as_bytes())[0].contains("line 3"));
}

#[test]
fn a_number_that_is_not_finite_is_named() {
    for (written, word) in [
        ("NaN", "`NaN`"),
        ("nan", "`nan`"),
        ("-Infinity", "`Infinity`"),
        ("inf", "`inf`"),
        ("\"Inf\"", "`Inf`"),
    ] {
        for place in ["\"pi\"", "\"b/20\""] {
            let text = example().to_string().replace(place, written);
            let fault = &faults(text.as_bytes())[0];
            assert!(fault.contains(word) && fault.contains("finite"), "{fault}");
        }
    }
}

#[test]
fn a_jump_is_refused_where_it_would_be_differentiated_away() {
    let read = |potential: &str, noise: &str, calculus: &str| {
        let system = json!({
            "variables": ["x"], "potential": potential, "noise": {"x": noise}, "calculus": calculus
        });
        let job = json!({"system": system, "domain": {"x": [0, 2]}}).to_string();
        let outcome = Job::parse(job.as_bytes(), &Limits::default());
        outcome.map(|_| ()).map_err(|faults| faults[0].to_string())
    };
    let fault = read("if(x < 0.7, 5, 0)", "1", "ito").unwrap_err();
    assert!(fault.contains("jumps by 5 at x = 0.7"), "{fault}");
    assert!(read("floor(x)", "0", "ito").is_err());
    let fault = read("x^2", "1 + (x > 1)", "stratonovich").unwrap_err();
    assert!(fault.contains("noise jumps at x = 1"), "{fault}");

    assert_eq!(read("x^2", "1 + (x > 1)", "ito"), Ok(()));
    assert_eq!(read("if(x < 1, x^3/3, x - 0.6667)", "1", "ito"), Ok(()));
    assert_eq!(
        read("if(x > 0, x, 9)", "if(x < 1, 1 - x, 0)", "stratonovich"),
        Ok(())
    );
}

#[test]
fn a_potential_and_stratonovich_noise_give_the_ito_drift() {
    let job = r#"{
        "system": {
            "variables": ["µ"],
            "parameters": {"pi": 3},
            "potential": "pi*μ^2",
            "noise": {"μ": "2*µ"},
            "calculus": "stratonovich"
        },
        "domain": {"µ": [0, 1]}
    }"#;
    let job = Job::parse(job.as_bytes(), &Limits::default()).unwrap();
    assert_eq!(job.system.motion.evaluate(&[1.0]), [-6.0 + 2.0]);
}

#[test]
fn each_fault_names_its_place_and_cure() {
    let cases = [
        (
            "/system/drift/y",
            json!("(y - y^3)/epsilon^2"),
            "/system/drift/y, column 11: unknown name `epsilon`; did you mean the parameter \
             `eps`?",
        ),
        ("/system/drift/x", json!("xy"), "write `x*y`"),
        (
            "/system/drift/x",
            json!("x/(b - 2)*(1/0)"),
            "infinite or not a number",
        ),
        (
            "/system/drift/x",
            Value::Null,
            "/system/drift/x: the variable `x` is missing",
        ),
        ("/system/parameters/b", json!("eps"), "a cycle"),
        (
            "/system/parameters/b",
            json!("x"),
            "move a formula of the variables to `definitions`",
        ),
        (
            "/system/noise/y",
            json!([1]),
            "/system/noise/y: expected 2 item(s)",
        ),
        (
            "/system/coordinates/inverse/x",
            json!("u"),
            "not mutually inverse",
        ),
        ("/system/variables", json!(["x", "x"]), "listed twice"),
        ("/domain/v", json!([2, -2]), "reversed; write [-2.0, 2.0]"),
        ("/domain/v", json!([0, 5, 1, 5]), "decimal comma"),
        ("/operator/samples", json!(2.5), "a whole number"),
        ("/operator/flow_time", json!(1e-6), "shorter than one step"),
        ("/operator/grid", json!(1e5), "max-boxes"),
        (
            "/operator/window/v",
            json!([0, 3]),
            "must lie in its domain",
        ),
        ("/boundary/u", json!("wall"), "`reflecting`"),
    ];
    for (pointer, value, words) in cases {
        let mut job = example();
        *job.pointer_mut(pointer).unwrap() = value;
        let faults = faults(job.to_string().as_bytes());
        assert!(
            faults.iter().any(|fault| fault.contains(words)),
            "{pointer}: {faults:?}"
        );
    }
}

#[test]
fn faults_of_the_text_name_their_cure() {
    let cases: [(&[u8], &str); 8] = [
        (br#"{"seed": 1, "seed": 2}"#, "/seed: duplicate key"),
        (br#"{"tolerance": 0,05}"#, "decimal comma"),
        (b"{\"name\": \"caf\xe9\"}", "legacy code page"),
        (br#"{"system": {"diffusion": {}}}"#, "use `noise`"),
        (br#"{"tolerence": 0.1}"#, "did you mean `tolerance`?"),
        (br#"{ // a job  "seed": 1}"#, "--data-binary"),
        ("{“seed”: 1}".as_bytes(), "plain double quotes"),
        (b"", "empty"),
    ];
    for (text, words) in cases {
        assert!(
            faults(text).iter().any(|fault| fault.contains(words)),
            "{words}: {:?}",
            faults(text)
        );
    }
    assert!(faults("[".repeat(100_000).as_bytes())[0].contains("recursion limit"));
}

fn pointers(value: &Value, at: String, found: &mut Vec<String>) {
    match value {
        Value::Object(members) => {
            for (key, member) in members {
                pointers(member, format!("{at}/{key}"), found);
            }
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                pointers(item, format!("{at}/{index}"), found);
            }
        }
        _ => {}
    }
    found.push(at);
}

fn any_value() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<f64>().prop_map(Value::from),
        (-2..5).prop_map(Value::from),
        "[-xyub0-9*/(),. ]{0,6}".prop_map(Value::from)
    ];
    leaf.prop_recursive(2, 8, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
            prop::collection::vec(("[xyuvb]", inner), 0..3).prop_map(Value::from_iter)
        ]
    })
}

fn is_read_or_has_a_fault(bytes: &[u8]) -> bool {
    match Job::parse(bytes, &Limits::default()) {
        Ok(_) => true,
        Err(faults) => !faults.is_empty(),
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn a_job_with_any_value_anywhere_is_read_or_has_a_fault(
        place: prop::sample::Index,
        value in any_value()
    ) {
        let mut job = example();
        let mut places = Vec::new();
        pointers(&job, String::new(), &mut places);
        *job.pointer_mut(place.get::<String>(&places)).unwrap() = value;
        prop_assert!(is_read_or_has_a_fault(job.to_string().as_bytes()));
    }

    #[test]
    fn a_job_with_any_bytes_changed_is_read_or_has_a_fault(
        changes: [(prop::sample::Index, u8); 2],
        end: prop::sample::Index,
        cut: bool
    ) {
        let mut bytes = example().to_string().into_bytes();
        for (at, byte) in changes {
            *at.get_mut(&mut bytes) = byte;
        }
        if cut {
            bytes.truncate(end.index(bytes.len()));
        }
        prop_assert!(is_read_or_has_a_fault(&bytes));
    }
}

/// On a plane, with two angles beside it.
fn with_coordinate(coordinate: Value) -> Result<Job, String> {
    let document = json!({
        "system": {
            "variables": ["x", "y", "p", "q"],
            "parameters": {"k": 3},
            "definitions": {"radius": "sqrt(x^2 + y^2)"},
            "drift": {"x": "-x", "y": "-y", "p": 1, "q": 2}
        },
        "domain": {"x": [-1, 1], "y": [-1, 1], "p": [0, 1], "q": [2, 3]},
        "boundary": {"p": "periodic", "q": "periodic"},
        "reduction": {"coordinate": coordinate, "range": [-20, 20]}
    });
    Job::parse(document.to_string().as_bytes(), &Limits::default())
        .map_err(|faults| faults[0].to_string())
}

#[test]
fn a_coordinate_is_an_angle_if_it_jumps_by_whole_turns() {
    let turn = |text: &str| with_coordinate(json!(text)).unwrap().slow_coordinates[0].turn;
    assert_eq!(turn("k*radius"), None);
    assert_eq!(turn("cos(2*pi*p) + x"), None);
    assert_eq!(turn("q"), Some([2.0, 3.0]));
    assert_eq!(turn("mod(x, 0.5)"), Some([0.0, 0.5]));
    for (text, half_turn) in [("p - 2*q + x", 0.5), ("atan2(y, x)*180/pi - radius", 180.0)] {
        assert!(
            (turn(text).unwrap()[1] / half_turn - 1.0).abs() < 1e-9,
            "{text}"
        );
    }
}

#[test]
fn a_coordinate_that_cannot_be_one_is_refused_with_the_cause() {
    for (coordinate, words) in [
        (json!("xx"), "/reduction/coordinate, column 1: unknown name"),
        (
            json!(["x", "ln(y)"]),
            "/reduction/coordinate/1: this is infinite or NaN at",
        ),
        (json!("k"), "does not vary"),
        (json!(2), "expected a formula"),
        (json!(["x + y", "exp(x + y)"]), "a function of the others"),
        (json!(["x", "y", "p", "q"]), "/reduction/coordinate"),
        (json!("p^2"), "not by whole turns"),
        (json!(["x", "y"]), "/reduction/range: one interval"),
        (json!("sum(j, 1, 4000, sin(j*x))"), "at most 10000"),
        (json!("p + 1.5*q"), "not by whole turns"),
    ] {
        let fault = with_coordinate(coordinate).unwrap_err();
        assert!(fault.contains(words), "{fault}");
    }
}

#[test]
fn a_coordinate_is_in_the_observed_variables() {
    let parsed = |text: &str| {
        let mut document = example();
        document["reduction"]["coordinate"] = json!(text);
        Job::parse(document.to_string().as_bytes(), &Limits::default())
    };
    assert_eq!(
        parsed("u/b + v").unwrap().slow_coordinates[0]
            .formula
            .at(&[4.0, 1.0]),
        3.0
    );
    assert!(parsed("x").is_err() && parsed("pull").is_err());
}
