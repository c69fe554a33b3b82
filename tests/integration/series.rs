//! Seeded series with known answers, and series with the flaws that must be warned of.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::harness::*;

const DT: f64 = 0.05;
/// χ₂ to χ₄ of ds = (s − s³) dt + 0.5 dW.
const RATES_OF_THE_WELL: [f64; 3] = [0.056818, 1.0196, 1.901];

struct Noise(Xoshiro256PlusPlus);

impl Noise {
    fn new() -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(1))
    }

    fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    fn well(&mut self, mut s: f64, samples: usize) -> Vec<f64> {
        const STEPS: usize = 20;
        let step = DT / STEPS as f64;
        let sample = |_| {
            let now = s;
            for _ in 0..STEPS {
                s += (s - s.powi(3)) * step + 0.5 * step.sqrt() * self.normal();
            }
            now
        };
        (0..samples).map(sample).collect()
    }

    /// Of variance 1.
    fn relaxing(&mut self, rate: f64, samples: usize) -> Vec<f64> {
        let memory = (-rate * DT).exp();
        let mut x = self.normal();
        let sample = |_| {
            x = memory * x + (1.0 - memory * memory).sqrt() * self.normal();
            x
        };
        (0..samples).map(sample).collect()
    }

    fn blurred(&mut self, values: &[f64], error: f64) -> Vec<f64> {
        values.iter().map(|x| x + error * self.normal()).collect()
    }

    /// The position and the velocity of an oscillator of frequency 1 and friction 1.
    fn oscillator(&mut self, samples: usize) -> [Vec<f64>; 2] {
        const STEPS: usize = 10;
        let step = DT / STEPS as f64;
        let [mut x, mut v] = [0.0; 2];
        let sample = |_| {
            for _ in 0..STEPS {
                v += -(x + v) * step + (2.0 * step).sqrt() * self.normal();
                x += v * step;
            }
            (x, v)
        };
        <(Vec<f64>, Vec<f64>)>::from_iter((0..samples).map(sample)).into()
    }
}

fn csv(columns: &[(&str, &[f64])]) -> String {
    let names: Vec<&str> = columns.iter().map(|(name, _)| *name).collect();
    let line = |row: usize| {
        let cells = columns
            .iter()
            .map(|(_, values)| format!("{:.5}", values[row]));
        cells.collect::<Vec<_>>().join(",") + "\n"
    };
    names.join(",") + "\n" + &(0..columns[0].1.len()).map(line).collect::<String>()
}

/// `job` gets the file and its interval.
fn analysed(columns: &[(&str, &[f64])], mut job: Value) -> Value {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, csv(columns)).unwrap();
    job["data"]["files"] = json!([file.path()]);
    job["data"]["dt"] = DT.into();
    result_of_run(&job, &[])
}

fn rates_of(values: &[f64]) -> Value {
    analysed(&[("x", values)], json!({"stages": ["operator"]}))
}

fn warnings(result: &Value) -> Vec<&str> {
    let all = result["warnings"].as_array().unwrap().iter();
    all.map(|warning| warning["code"].as_str().unwrap())
        .collect()
}

/// Within three standard errors, which are themselves within this part of each rate.
#[track_caller]
fn assert_rates(result: &Value, exact: &[f64], precision: f64) {
    let spectrum = &result["operator"]["spectrum"];
    let [rates, errors] = ["rate", "rate_error"].map(|name| column(spectrum, name));
    for (mode, exact) in (1..).zip(exact) {
        assert!(
            (rates[mode] - exact).abs() < 3.0 * errors[mode],
            "{spectrum}"
        );
        assert!(errors[mode] < precision * exact, "{spectrum}");
    }
}

#[track_caller]
fn assert_is_the_well(result: &Value) {
    let equation = &result["reduction"]["equation"];
    assert_eq!(equation["drift"]["s"], "s - s^3", "{equation}");
    assert_eq!(equation["noise"]["s"], "0.5", "{equation}");
}

#[test]
fn an_error_of_measurement_biases_neither_the_rates_nor_the_equation() {
    let mut noise = Noise::new();
    let well = noise.well(1.0, 300_000);
    let result = analysed(&[("x", &noise.blurred(&well, 0.15))], json!({}));
    assert_rates(&result, &RATES_OF_THE_WELL, 0.05);
    assert_is_the_well(&result);
    let error = result["reduction"]["measurement_error"][0]
        .as_f64()
        .unwrap();
    assert!((error - 0.15).abs() < 0.003, "{error}");
    assert_eq!(
        column(&result["operator"]["metastable"]["sets"], "mass").len(),
        2
    );
    assert_eq!(result["validation"]["agrees"], true);
    assert!(warnings(&result).iter().all(|&code| code == "unresolved"));
}

#[test]
fn an_offset_gives_powers_about_the_middle() {
    let well = Noise::new().well(1.0, 100_000);
    for offset in [5.0, 293.0] {
        let values: Vec<f64> = well.iter().map(|s| s + offset).collect();
        let result = analysed(&[("x", &values)], json!({"stages": ["reduction"]}));
        let drift = result["reduction"]["equation"]["drift"]["s"].as_str();
        assert_eq!(drift.unwrap(), format!("(s - {offset}) - (s - {offset})^3"));
    }
}

#[test]
fn short_runs_out_of_equilibrium_give_the_invariant_density() {
    const RUNS: usize = 12_000;
    const LENGTH: usize = 10;
    let mut noise = Noise::new();
    // Three in four start on the right.
    let start = |run: usize| {
        1.5 * (run as f64 / RUNS as f64) * if run.is_multiple_of(4) { -1.0 } else { 1.0 }
    };
    let values: Vec<f64> = (0..RUNS)
        .flat_map(|run| noise.well(start(run), LENGTH))
        .collect();
    let labels: Vec<f64> = (0..values.len()).map(|row| (row / LENGTH) as f64).collect();
    let result = analysed(
        &[("trial", &labels), ("x", &values)],
        json!({"data": {"run": "trial"}}),
    );
    assert_rates(&result, &RATES_OF_THE_WELL, 0.08);
    assert_eq!(result["operator"]["series"]["runs"], RUNS);
    let invariant = &result["operator"]["invariant"];
    assert!(
        invariant["mean"]["x"].as_f64().unwrap().abs() < 0.15,
        "{invariant}"
    );
    assert!(
        (invariant["std"]["x"].as_f64().unwrap() - 0.923).abs() < 0.02,
        "{invariant}"
    );
    assert_eq!(result["validation"]["agrees"], true);
}

#[test]
fn a_slow_variable_is_found_among_columns_and_white_fibers_give_a_lower_bound() {
    const SAMPLES: usize = 100_000;
    let mut noise = Noise::new();
    let well = noise.well(1.0, SAMPLES);
    let fast = noise.relaxing(200.0, SAMPLES);
    let x: Vec<f64> = well.iter().zip(&fast).map(|(s, y)| s + 0.5 * y).collect();
    let result = analysed(&[("x", &x), ("y", &fast)], json!({}));
    assert_rates(&result, &RATES_OF_THE_WELL, 0.08);
    assert_eq!(
        result["reduction"]["equation"]["definitions"]["s"],
        "x - 0.5*y"
    );
    let test = &result["fiber_test"];
    assert_eq!(test["verdict"], "multiscale");
    assert_eq!(test["separation_is_lower_bound"], true);
    assert!(test["time_scales"][1].as_f64().unwrap() < 200.0);
}

#[test]
fn the_rate_of_fibers_that_the_samples_resolve_is_measured() {
    let mut noise = Noise::new();
    let [slow, fast] = [0.1, 8.0].map(|rate| noise.relaxing(rate, 100_000));
    let result = analysed(
        &[("a", &fast), ("b", &slow)],
        json!({"stages": ["fiber_test"]}),
    );
    let test = &result["fiber_test"];
    assert_eq!(test["verdict"], "multiscale");
    assert_eq!(test["separation_is_lower_bound"], false);
    let rate = test["time_scales"][1].as_f64().unwrap();
    assert!((rate - 8.0).abs() < 1.0, "{rate}");
}

#[test]
fn an_angle_has_its_frequency_and_its_diffusion() {
    let mut noise = Noise::new();
    let mut angle = 0.0;
    let turn = |_| {
        angle += 60.0 * DT + 30.0 * DT.sqrt() * noise.normal();
        angle.rem_euclid(360.0)
    };
    let degrees: Vec<f64> = (0..40_000).map(turn).collect();
    let job = json!({"domain": {"heading": [0, 360]}, "boundary": "periodic"});
    let result = analysed(&[("heading", &degrees)], job);
    assert_rates(&result, &[0.5 * 30f64.to_radians().powi(2); 2], 0.03);
    let frequency = result["operator"]["spectrum"][1]["frequency"]
        .as_f64()
        .unwrap();
    assert!((frequency - 60f64.to_radians()).abs() < 0.04, "{frequency}");
    assert_eq!(result["reduction"]["equation"]["drift"]["s"], "60");
    assert_eq!(result["reduction"]["equation"]["noise"]["s"], "30");
}

#[test]
fn a_position_has_memory_without_its_velocity_and_none_with_it() {
    let [x, v] = Noise::new().oscillator(60_000);
    let alone = rates_of(&x);
    assert!(warnings(&alone).contains(&"has_memory"));
    assert_eq!(alone["operator"]["spectrum"][1]["resolved"], false);
    let both = analysed(&[("x", &x), ("v", &v)], json!({"stages": ["operator"]}));
    assert!(!warnings(&both).contains(&"has_memory"));
    assert_rates(&both, &[0.5, 0.5], 0.05);
}

#[test]
fn halves_that_differ_in_their_mean_or_their_pace_are_warned_of() {
    let mut noise = Noise::new();
    let first = noise.relaxing(1.0, 20_000);
    let disagree = |second: Vec<f64>| {
        warnings(&rates_of(&[first.clone(), second].concat())).contains(&"halves_disagree")
    };
    assert!(!disagree(noise.relaxing(1.0, 20_000)));
    assert!(disagree(noise.relaxing(1.6, 20_000)));
    assert!(disagree(
        noise
            .relaxing(1.0, 20_000)
            .iter()
            .map(|x| x + 1.0)
            .collect()
    ));
}

#[test]
fn few_switches_are_warned_of() {
    let result = rates_of(&Noise::new().well(1.0, 12_000));
    assert!(warnings(&result).contains(&"few_switches"), "{result}");
}

#[test]
fn white_noise_and_a_random_walk_resolve_nothing() {
    let white = Noise::new().relaxing(1e4, 5000);
    let walk = white.iter().scan(0.0, |sum, step| {
        *sum += step;
        Some(*sum)
    });
    for (values, words) in [(&white, "sampling interval"), (&walk.collect(), "drifts")] {
        let result = analysed(&[("x", values)], json!({}));
        let message = result["warnings"][0]["message"].as_str().unwrap();
        assert!(message.contains(words), "{message}");
        assert_eq!(result["reduction"], Value::Null);
    }
}

#[test]
fn runs_that_never_meet_give_no_masses() {
    const LENGTH: usize = 2000;
    let wobble = Noise::new().relaxing(1.0, 10 * LENGTH);
    let labels: Vec<f64> = (0..wobble.len()).map(|row| (row / LENGTH) as f64).collect();
    let places = labels.iter().zip(&wobble);
    let values: Vec<f64> = places.map(|(run, x)| 4.0 * (run % 2.0) + 0.2 * x).collect();
    let result = analysed(
        &[("trial", &labels), ("x", &values)],
        json!({"data": {"run": "trial"}}),
    );
    let message = result["warnings"][0]["message"].as_str().unwrap();
    assert!(message.contains("runs stay in different ones"), "{message}");
    assert_eq!(result["operator"]["metastable"], Value::Null);
}

#[test]
fn the_result_is_the_same_on_one_thread_and_with_its_settings_pasted_back() {
    let values = Noise::new().well(1.0, 40_000);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, csv(&[("x", &values)])).unwrap();
    let mut job = json!({"data": {"files": [file.path()], "dt": DT}});
    let first = timeless(result_of_run(&job, &[]));
    for stage in ["operator", "reduction", "validation"] {
        job[stage] = first[stage]["settings"].clone();
    }
    job["reduction"]["range"] = Value::Null;
    let again = timeless(result_of_run(&job, &["--threads", "1"]));
    for stage in ["reduction", "validation"] {
        assert_eq!(again[stage], first[stage]);
    }
    assert_eq!(again["operator"]["spectrum"], first["operator"]["spectrum"]);
}

#[test]
fn the_report_shows_the_recording_and_keeps_the_names_of_columns_as_text() {
    let values = Noise::new().well(1.0, 40_000);
    let server = Server::start(&[]);
    let dataset = server.upload(&csv(&[("=<script>x</script>", &values)]));
    let job = server.submit(&json!({"data": {"datasets": [dataset["id"]], "dt": DT}}));
    let result = server.await_result(&job);
    assert_eq!(
        result["operator"]["series"]["variables"]["script_x_script"],
        "=<script>x</script>"
    );
    let report = server.get(&format!("{job}/report")).text();
    assert!(report.contains("&#60;script&#62;x") && !report.contains("<script"));
    for plot in [
        "recording",
        "recorded_density",
        "correlation",
        "time_scales",
    ] {
        assert_eq!(
            server.get(&format!("{job}/plots/{plot}.svg")).status,
            200,
            "{plot}"
        );
    }
    let rows = server.get(&format!("{job}/tables/recording")).json();
    let [x, sets] = ["script_x_script", "set"].map(|name| column(&rows, name));
    let set_at = |place: f64| {
        let near = x
            .iter()
            .zip(&sets)
            .filter(|(x, _)| (**x - place).abs() < 0.3);
        let mut sets: Vec<f64> = near.map(|(_, set)| *set).collect();
        sets.dedup();
        sets
    };
    assert_eq!([set_at(-1.0).len(), set_at(1.0).len()], [1, 1]);
    assert_ne!(set_at(-1.0), set_at(1.0));
}
