use super::harness::*;
use crate::dataset::{ReadError, is_data};

#[test]
fn gzip_may_have_several_members() {
    let file = accepted([gzip("x\n1.5\n"), gzip("0.5\n")].concat());
    assert_eq!(values(&file), "[[1.5, 0.5]]");
    assert_eq!(
        values(&accepted(gzip(npy("|u1", false, "(2,)", &[7, 3])))),
        "[[7.0, 3.0]]"
    );
}

#[test]
fn a_damaged_gzip_is_the_fault_of_the_file() {
    let whole = gzip(lines(100, |row| wobble(row).to_string()));
    for length in 2..whole.len() {
        assert_refused(&whole[..length], "damaged or cut short");
    }
}

#[test]
fn the_limit_bounds_the_file_what_it_expands_to_and_its_values() {
    let wide_header = format!("{}\n{}", vec!["a"; 100].join(","), "1.5,2\n".repeat(1000));
    for bytes in [
        "1\n".repeat(6000).into(),
        gzip("1\n".repeat(6000)),
        wide_header.into(),
    ] {
        let error = read_within(bytes, 10_000).unwrap_err();
        assert!(matches!(error, ReadError::TooLarge { .. }), "{error}");
    }
}

#[test]
fn other_formats_are_named() {
    assert_refused(b"PK\x03\x04\x14\0arr_0.npy", ".npz");
    assert_refused(
        b"PK\x03\x04\x14\0[Content_Types].xml",
        "save the sheet as CSV",
    );
    assert_refused(b"\x89HDF\r\n\x1a\n", "HDF5");
    assert_refused((0..=255).collect::<Vec<u8>>(), "binary file");
    assert_refused("{\n\"dt\": 0.1,\n\"steps\": 5\n}\n", "JSON");
    assert_refused("", "empty");
    assert_refused("1.5 ".repeat(300_000), "line 1 is longer");
    assert_refused(lines(2, |_| "1.5 ".repeat(500)), "transpose");
    assert_refused(lines(2, |_| "1.5 ".repeat(5000)), "transpose");
}

#[test]
fn data_is_told_from_a_job_even_a_broken_one() {
    let long_comment = "# about the site\n".repeat(240);
    for data in [
        "t,x\n0,1\n1,2\n",
        "t,x\n",
        "1.5\n",
        "Site: Oslo\n[Data]\ndate;x\n2024-01-01 10:00;1,5\n2024-01-01 11:00;2,5\n2024-01-01 12:00;2\n",
        "#! FIELDS time d\n",
        "@ title \"{a}\"\n0 1\n",
        &long_comment,
    ] {
        assert!(is_data(data.as_bytes()), "{data}");
    }
    assert!(is_data(&gzip("1\n")) && is_data(b"\x93NUMPY\x01\0") && is_data(b"PK\x03\x04"));
    for job in [
        "",
        "# 1, 2\n{\"dt\": 0.1}",
        "/* 1 2\n3 4\n5 6",
        "Here are 2, or 3:\n```json\n{\n",
        "{system: [\n1, 2,\n3, 4,\n5, 6\n",
        "\"system\": 1,\n\"dt\":2,\n",
        "dt: 0.1\nsteps: 5\n",
        "dt = 0.1\n",
        "[1, 2]",
        "job.json",
    ] {
        let in_utf16: Vec<u8> = job.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let in_utf32: Vec<u8> = job
            .chars()
            .flat_map(|c| u32::from(c).to_be_bytes())
            .collect();
        for bytes in [job.as_bytes(), &in_utf16, &in_utf32] {
            assert!(!is_data(bytes), "{job}");
        }
    }
}
