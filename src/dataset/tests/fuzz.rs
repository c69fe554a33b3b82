//! No bytes make a reader panic or contradict itself. `PROPTEST_CASES=100000` searches for longer.

use std::collections::HashSet;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::harness::*;
use crate::dataset::{Dataset, ReadError, is_data, timeline};

/// What means something to a reader, between `~`.
const PIECES: &str = ",~;~\t~ ~|~\n~\r~\n\n~\"~'~#~@~&~.~-~:~/~(~)~0~1~7~12~1,234~0.5~1e308~1D-3~NA~t~x~\
                      date~é~−~\u{A0}~\u{FEFF}~\0~T~Z~PM~Jan~ days ~2024-01-31~01/02/24~13:45~20240131~\
                      #! FIELDS ~#! SET min_x ~@ s0 legend ~Total~99999999999999999999";

fn valid_files() -> Vec<Vec<u8>> {
    let rows = |row: fn(usize, f64) -> String| lines(14, |index| row(index, wobble(index)));
    let array: Vec<u8> = (0..48).collect();
    let csv = "Title\n,t,x,run\n,s,m,\n".to_owned() + &rows(|i, x| format!("{i},{i}.5,{x},\"a\""));
    vec![
        csv.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        gzip(&csv),
        csv.into(),
        rows(|_, x| x.to_string()).into(),
        rows(|i, x| format!("{}.02.24;23:{i:02};{x}", i + 1).replace(".75", ",75")).into(),
        rows(|i, x| format!("2024-01-31T13:45:{i:02}+01:00\t{x}")).into(),
        ("#! FIELDS time x\n#! SET min_x -pi\n#! SET max_x pi\n".to_owned()
            + &rows(|i, x| format!(" {i} {x}")))
            .into(),
        ("@ xaxis label \"t\"\n@ s0 legend \"x\"\n".to_owned()
            + &rows(|i, x| format!("{i} {x}\n&")))
            .into(),
        npy("<f4", false, "(6, 2)", &array),
        npy(">i2", true, "(2, 4, 3)", &array),
    ]
}

fn piece() -> impl Strategy<Value = Vec<u8>> {
    let pieces: Vec<Vec<u8>> = PIECES.split('~').map(Vec::from).collect();
    prop_oneof![9 => select(pieces), 1 => vec(any::<u8>(), 0..3)]
}

fn check(bytes: &[u8]) {
    is_data(bytes);
    let file = match read_within(bytes, 1 << 16) {
        Ok(file) => file,
        Err(error) => return assert!(!matches!(error, ReadError::Io(_)), "{error}"),
    };
    let description = file.description();
    let starts = file.run_starts().unwrap();
    assert!(starts[0] == 0 && starts.is_sorted_by(|a, b| a < b));
    assert!(starts.iter().all(|&start| start < description.rows));
    assert_eq!(
        names(&file).iter().collect::<HashSet<_>>().len(),
        description.columns.len()
    );
    for index in 0..description.columns.len() {
        let values = file.column(index).unwrap();
        assert_eq!(values.len(), description.rows);
        assert!(!values.iter().any(|value| value.is_infinite()));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn random_bytes_are_read_or_refused(bytes in vec(any::<u8>(), 0..200)) {
        check(&bytes);
    }

    #[test]
    fn random_pieces_are_read_or_refused(pieces in vec(piece(), 0..40)) {
        check(&pieces.concat());
    }

    #[test]
    fn damaged_files_are_read_or_refused(
        mut bytes in select(valid_files()),
        edits in vec((any::<Index>(), 0..4_usize, piece()), 1..5),
        cut in prop::option::of(any::<Index>()),
    ) {
        for (place, removed, piece) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + removed), piece);
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        check(&bytes);
    }

    #[test]
    fn stretches_cover_the_rows_that_have_a_time(
        steps in vec(prop_oneof![20 => Just(1.0), 3 => (-2..4).prop_map(f64::from), 1 => prop::num::f64::ANY], 0..60),
        scale in select(&[1.0, -0.1, 1e-310, 1e307][..]),
        run_starts in vec(0..70_usize, 0..3),
    ) {
        let mut time = 0.0;
        let next = |step: f64| {
            time += if step.is_finite() { step } else { 1.0 };
            if step.is_finite() { time * scale } else { step }
        };
        let times: Vec<f64> = steps.into_iter().map(next).collect();
        if let Ok(found) = timeline(&times, &run_starts) {
            prop_assert!(found.dt > 0.0 && found.dt.is_finite());
            let covered = found.stretches.iter().flat_map(|stretch| stretch.rows.clone());
            prop_assert!(covered.eq((0..times.len()).filter(|&row| times[row].is_finite())));
        }
    }
}
