//! Clients that stall, or that ask for much at once.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::harness::*;

/// Over a megabyte, and open to all.
const LARGE_FILE: &str = "/docs/swagger-ui-bundle.js";

fn send(server: &Server, method_and_path: &str, declared_length: usize, body: &str) -> TcpStream {
    let mut stream = TcpStream::connect(&server.address).unwrap();
    let head = format!("Host: localhost\r\nContent-Length: {declared_length}");
    write!(stream, "{method_and_path} HTTP/1.1\r\n{head}\r\n\r\n{body}").unwrap();
    stream
}

/// Reads no further.
fn status_of(stream: &mut TcpStream) -> u16 {
    let mut line = [0; "HTTP/1.1 200".len()];
    stream.read_exact(&mut line).unwrap();
    str::from_utf8(&line["HTTP/1.1 ".len()..])
        .unwrap()
        .parse()
        .unwrap()
}

fn unread_simulation(server: &Server, job: &str) -> TcpStream {
    let body = json!({"start": [0], "duration": 1000, "dt": 1e-4}).to_string();
    let mut stream = send(server, &format!("POST {job}/simulate"), body.len(), &body);
    assert_eq!(status_of(&mut stream), 200);
    stream
}

fn await_reset(stream: &TcpStream) {
    let error = until("the server to hang up", || stream.take_error().unwrap());
    assert_eq!(error.kind(), ErrorKind::ConnectionReset);
}

#[test]
fn a_client_that_never_reads_is_dropped() {
    let server = Server::start(&["--client-timeout", "1s"]);
    let job = server.submit(&full_job());
    server.await_result(&job);
    let file = send(&server, &format!("GET {LARGE_FILE}"), 0, "");
    await_reset(&unread_simulation(&server, &job));
    await_reset(&file);
}

#[test]
fn a_client_that_trickles_its_body_is_dropped() {
    let server = Server::start(&["--client-timeout", "1s"]);
    let mut stream = send(&server, "POST /v1/jobs", 1_000_000, "{");
    until("the server to hang up", || stream.write_all(b" ").err());
}

#[test]
fn more_stalled_downloads_than_there_are_threads_hold_nobody_up() {
    const BLOCKING_THREADS: usize = 512;
    let server = Server::start(&["--client-timeout", "1h"]);
    let job = server.submit(&full_job());
    server.await_result(&job);
    let _stalled: Vec<TcpStream> = (0..=BLOCKING_THREADS)
        .map(|_| unread_simulation(&server, &job))
        .collect();
    server.await_result(&server.submit(&quick_job()));
    assert_eq!(server.get(&format!("{job}/tables/fields")).status, 200);
}

#[test]
fn an_unread_reply_keeps_its_memory_and_small_or_open_ones_need_none() {
    let server = Server::start(&[
        "--max-request-memory-bytes",
        "4e6",
        "--client-timeout",
        "1h",
    ]);
    let job = server.submit(&full_job());
    server.await_result(&job);
    let mut file = send(&server, &format!("GET {LARGE_FILE}"), 0, "");
    assert_eq!(status_of(&mut file), 200);

    let (path, points) = (
        format!("{job}/project"),
        json!({"points": vec![[1, 0]; 100_000]}),
    );
    let body = points.to_string();
    let mut unread = send(&server, &format!("POST {path}"), body.len(), &body);
    assert_eq!(status_of(&mut unread), 200);
    let refusal = server.post(&path, &points);
    refusal.assert_problem(503, "server_busy", "max-request-memory-bytes");
    server.await_result(&server.submit(&quick_job()));
    drop(unread);
    until("the memory", || {
        (server.post(&path, &points).status == 200).then_some(())
    });
}

#[test]
fn large_bodies_take_turns_and_each_gets_its_answer() {
    let server = Server::start(&[
        "--max-request-memory-bytes",
        "4e6",
        "--client-timeout",
        "1h",
    ]);
    let body = format!("[{}0]", "0,".repeat(300_000));
    std::thread::scope(|clients| {
        for _ in 0..8 {
            clients.spawn(|| {
                let answer = server.call("POST", "/v1/jobs", &[], body.as_bytes());
                answer.assert_problem(422, "invalid_job", "object");
            });
        }
    });
}
