use super::harness::*;
use crate::dataset::Dataset;

#[test]
fn every_real_type_is_read_in_either_byte_order() {
    let long_double = (0xC000_C000_0000_0000_0000_u128).to_le_bytes();
    let cases: [(&str, &[u8], f64); 13] = [
        ("b1", &[1], 1.0),
        ("u1", &[253], 253.0),
        ("u2", &60_000_u16.to_le_bytes(), 6e4),
        ("u4", &4_000_000_000_u32.to_le_bytes(), 4e9),
        ("u8", &10_u64.pow(19).to_le_bytes(), 1e19),
        ("i1", &[253], -3.0),
        ("i2", &(-3_i16).to_le_bytes(), -3.0),
        ("i4", &(-3_i32).to_le_bytes(), -3.0),
        ("i8", &(-3_i64).to_le_bytes(), -3.0),
        ("f2", &[0x00, 0xC2], -3.0),
        ("f4", &(-3_f32).to_le_bytes(), -3.0),
        ("f8", &(-3_f64).to_le_bytes(), -3.0),
        ("f16", &long_double, -3.0),
    ];
    for (code, little, value) in cases {
        let big: Vec<u8> = little.iter().rev().copied().collect();
        for (order, bytes) in [('<', little), ('>', &big)] {
            let file = accepted(npy(&format!("{order}{code}"), false, "(1,)", bytes));
            assert_eq!(file.column(0).unwrap(), [value], "{order}{code}");
        }
    }
}

#[test]
fn three_axes_are_runs_samples_and_columns_in_either_order() {
    // Enough rows for several blocks of the spool.
    const SAMPLES: usize = 7000;
    let value = |run: usize, sample: usize, column: usize| wobble(sample + 5 * run) + column as f64;
    let in_c = |at: usize| value(at / 2 / SAMPLES, at / 2 % SAMPLES, at % 2);
    let in_fortran = |at: usize| value(at % 3, at / 3 % SAMPLES, at / 3 / SAMPLES);
    for is_fortran in [false, true] {
        let stored =
            (0..3 * SAMPLES * 2).map(|at| if is_fortran { in_fortran(at) } else { in_c(at) });
        let bytes: Vec<u8> = stored.flat_map(f64::to_le_bytes).collect();
        let file = accepted(npy(
            "<f8",
            is_fortran,
            &format!("(3, {SAMPLES}, 2)"),
            &bytes,
        ));
        assert_eq!(file.run_starts().unwrap(), [0, SAMPLES, 2 * SAMPLES]);
        for column in 0..2 {
            let expected = (0..3 * SAMPLES).map(|row| value(row / SAMPLES, row % SAMPLES, column));
            assert!(file.column(column).unwrap().into_iter().eq(expected));
        }
    }
}

#[test]
fn an_array_that_is_no_series_is_refused_with_its_cure() {
    for (code, shape, words) in [
        ("<c16", "(2,)", "not real numbers"),
        ("|O", "(2,)", "not real numbers"),
        ("<f8", "()", "0 axes"),
        ("<f8", "(1, 1, 1, 1)", "4 axes"),
        ("<f8", "(0, 3)", "no values"),
        ("<f8", "(3, 10000)", "transpose"),
        ("<f8", "(5, 3, 10000)", "swapaxes"),
        ("<f8", "(9, 2)", "cut short"),
        ("<f8", "(9999999999, 9999999999, 3)", "cut short"),
        ("<f8", "(-1,)", "damaged header"),
    ] {
        assert_refused(npy(code, false, shape, &[0; 64]), words);
    }
    let quadruple_one = (0x3FFF_u128 << 112).to_le_bytes();
    assert_refused(npy("<f16", false, "(1,)", &quadruple_one), "quadruple");
}
