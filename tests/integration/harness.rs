//! A server process, a client for it, and a few jobs.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};
use sqlx::sqlite::{SqliteConnectOptions, SqliteConnection};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection};
use tempfile::TempDir;
use tokio::runtime::Runtime;
use ureq::http::{HeaderMap, Request};

/// Only a test that would otherwise hang ever gets here.
const PATIENCE: Duration = Duration::from_secs(400);
/// Short, so that a test can catch a job in a stage that is soon over.
const POLL_INTERVAL: Duration = Duration::from_millis(10);

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn fiberscope(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fiberscope"));
    command.env_clear().args(arguments).stdin(Stdio::null());
    command
}

/// `fiberscope run` with the job on standard input.
pub fn run(job: &[u8], flags: &[&str]) -> Output {
    let mut child = fiberscope(&["run", "-"])
        .args(flags)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A refusal may come before all of it is read.
    let _ = child.stdin.take().unwrap().write_all(job);
    child.wait_with_output().unwrap()
}

pub fn result_of_run(job: &Value, flags: &[&str]) -> Value {
    let output = run(job.to_string().as_bytes(), flags);
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    timeless(serde_json::from_slice(&output.stdout).unwrap())
}

/// A result without the times, which are all that may differ between runs.
pub fn timeless(mut result: Value) -> Value {
    result["cost"] = json!({"steps": result["cost"]["steps"]});
    result
}

pub fn until<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// A connection of our own to a server's database.
pub struct Database {
    connection: SqliteConnection,
    runtime: Runtime,
}

impl Database {
    pub fn open(data: &Path) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let options = SqliteConnectOptions::new()
            .filename(data.join("fiberscope.db"))
            .busy_timeout(PATIENCE);
        let connection = runtime.block_on(options.connect()).unwrap();
        Self {
            connection,
            runtime,
        }
    }

    /// The first value that a statement gives, as text.
    pub fn ask(&mut self, statement: &str) -> Option<String> {
        let query = sqlx::query_scalar(AssertSqlSafe(statement)).fetch_all(&mut self.connection);
        self.runtime.block_on(query).unwrap().into_iter().next()
    }

    pub fn close(self) {
        self.runtime.block_on(self.connection.close()).unwrap();
    }
}

/// The first value that a statement gives, as text.
pub fn sql(data: &Path, statement: &str) -> Option<String> {
    let mut database = Database::open(data);
    let value = database.ask(statement);
    database.close();
    value
}

pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Answer {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("not JSON: {}", self.text()))
    }

    #[track_caller]
    pub fn assert_problem(&self, status: u16, code: &str, words: &str) {
        let text = self.text();
        assert_eq!(self.status, status, "{text}");
        assert_eq!(
            self.headers["content-type"], "application/problem+json",
            "{text}"
        );
        assert_eq!(self.json()["code"], code, "{text}");
        assert!(text.contains(words), "{text}");
    }
}

pub struct Server {
    pub address: String,
    pub home: TempDir,
    process: Child,
}

impl Server {
    pub fn start(flags: &[&str]) -> Self {
        Self::start_in(TempDir::new().unwrap(), flags)
    }

    /// The data directory is `data` in `home`.
    pub fn start_in(home: TempDir, flags: &[&str]) -> Self {
        let (process, address) = launch(home.path(), flags);
        Self {
            address,
            home,
            process,
        }
    }

    pub fn data(&self) -> PathBuf {
        self.home.path().join("data")
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.home.path().join("log")).unwrap_or_default()
    }

    pub fn await_log(&self, words: &str) {
        until(words, || self.log().contains(words).then_some(()));
    }

    pub fn await_no_row(&self, what: &str, query: &str) {
        until(what, || sql(&self.data(), query).is_none().then_some(()));
    }

    pub fn kill(&mut self) {
        let _ = self.process.kill();
        self.process.wait().unwrap();
    }

    pub fn terminate(&mut self) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -TERM {}", self.process.id())])
                .status()
                .unwrap()
                .success()
        );
        assert!(self.process.wait().unwrap().success());
    }

    pub fn restart(&mut self, flags: &[&str]) {
        let (process, address) = launch(self.home.path(), flags);
        self.process = process;
        self.address = address;
    }

    pub fn call(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Answer {
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .timeout_global(Some(PATIENCE))
            .build()
            .new_agent();
        let mut request = Request::builder()
            .method(method)
            .uri(format!("http://{}{path}", self.address));
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        let response = if method == "POST" {
            agent.run(request.body(body).unwrap())
        } else {
            agent.run(request.body(()).unwrap())
        };
        let (parts, mut body) = response.unwrap().into_parts();
        Answer {
            status: parts.status.as_u16(),
            headers: parts.headers,
            body: body.with_config().limit(1 << 30).read_to_vec().unwrap(),
        }
    }

    pub fn get(&self, path: &str) -> Answer {
        self.call("GET", path, &[], &[])
    }

    pub fn post(&self, path: &str, body: &Value) -> Answer {
        self.call("POST", path, &[], body.to_string().as_bytes())
    }

    pub fn delete(&self, path: &str) -> Answer {
        self.call("DELETE", path, &[], &[])
    }

    /// Returns the description of a new dataset.
    pub fn upload(&self, file: &str) -> Value {
        let answer = self.call("POST", "/v1/datasets", &[], file.as_bytes());
        assert_eq!(answer.status, 201, "{}", answer.text());
        answer.json()
    }

    /// Returns the job's path.
    pub fn submit(&self, job: &Value) -> String {
        let answer = self.post("/v1/jobs", job);
        assert_eq!(answer.status, 202, "{}", answer.text());
        answer.headers["location"].to_str().unwrap().to_owned()
    }

    /// The status document, once `holds` does or the job has ended.
    pub fn await_status(&self, job: &str, holds: impl Fn(&Value) -> bool) -> Value {
        until("a state of the job", || {
            let status = self.get(job).json();
            let is_there = holds(&status) || !status["finished_at"].is_null();
            is_there.then_some(status)
        })
    }

    pub fn await_running(&self, job: &str) {
        assert_eq!(
            self.await_status(job, |status| status["status"] == "running")["status"],
            "running"
        );
    }

    pub fn await_result(&self, job: &str) -> Value {
        let status = self.await_status(job, |_| false);
        assert_eq!(status["status"], "succeeded", "{status}");
        timeless(self.get(&format!("{job}/result")).json())
    }
}

fn launch(home: &Path, flags: &[&str]) -> (Child, String) {
    let log = home.join("log");
    let data = home.join("data");
    let mut command = fiberscope(&[
        "serve",
        "--listen",
        "127.0.0.1:0",
        "--data-dir",
        data.to_str().unwrap(),
    ]);
    let mut process = command
        .args(flags)
        .stderr(File::create(&log).unwrap())
        .spawn()
        .unwrap();
    let address = until("the server's address", || {
        let log = std::fs::read_to_string(&log).unwrap();
        assert!(
            process.try_wait().unwrap().is_none(),
            "the server has exited: {log}"
        );
        let (_, rest) = log.split_once("address=")?;
        let (address, _) = rest.split_once(' ')?;
        Some(address.to_owned())
    });
    (process, address)
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("the server's log:\n{}", self.log());
        }
    }
}

/// `job` with the members of `more` added or replaced.
pub fn with(mut job: Value, more: Value) -> Value {
    job.as_object_mut()
        .unwrap()
        .extend(more.as_object().unwrap().clone());
    job
}

/// An Ornstein-Uhlenbeck process, whose rates are 1, 2, 3.
pub fn quick_job() -> Value {
    json!({
        "system": {"variables": ["x"], "drift": {"x": "-x"}, "noise": {"x": 1}, "dt": 0.005},
        "domain": {"x": [-4, 4]},
        "operator": {
            "method": "cubic",
            "grid": 40,
            "samples": 3000,
            "flow_time": 0.25,
            "eigenpairs": 4
        }
    })
}

/// Hours of short batches.
pub fn long_job() -> Value {
    with(
        quick_job(),
        json!({"operator": {"method": "ulam", "grid": 1000, "samples": 1e7, "flow_time": 25}}),
    )
}

/// One batch of hours, which never reaches a checkpoint.
pub fn stuck_job() -> Value {
    with(
        quick_job(),
        json!({"operator": {"method": "ulam", "grid": 1, "samples": 1, "flow_time": 1e10}}),
    )
}

/// A double well with a fast variable, through all four stages.
pub fn full_job() -> Value {
    json!({
        "system": {
            "variables": ["x", "y"],
            "drift": {"x": "x - x^3", "y": "100*(x - y)"},
            "noise": {"x": 0.5, "y": 10},
            "dt": 0.001
        },
        "domain": {"x": [-2.2, 2.2], "y": [-5, 5]},
        "operator": {"method": "cubic", "grid": [24, 10], "samples": 600, "flow_time": 0.15},
        "fiber_test": {"levels": [0.1], "boxes": 30, "samples": 200},
        "reduction": {"fibers": 20, "samples": 4000, "lag_time": 0.06},
        "validation": {"duration": 8000, "sample_time": 0.5}
    })
}

/// A CSV file of the Ornstein-Uhlenbeck process with the rate 1, sampled every 0.1. A fixture
/// holds one, so it uses nothing that a platform or a release of a crate could change.
pub fn recording(rows: usize) -> String {
    const MEMORY: f64 = 0.904837;
    let kick = (1.0 - MEMORY * MEMORY).sqrt();
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut x = 0.0;
    let mut file = "time,x\n".to_owned();
    for row in 0..rows {
        let uniform = (0..12).map(|_| generator.next_u64() as f64 / u64::MAX as f64);
        x = MEMORY * x + kick * (uniform.sum::<f64>() - 6.0);
        file += &format!("{:.1},{x:.5}\n", 0.1 * row as f64);
    }
    file
}

pub fn job_on(dataset: &Value) -> Value {
    json!({"data": {"datasets": [dataset["id"]]}})
}

/// One member of each object in a list.
pub fn column(rows: &Value, name: &str) -> Vec<f64> {
    let rows = rows.as_array().unwrap().iter();
    rows.map(|row| row[name].as_f64().unwrap()).collect()
}
