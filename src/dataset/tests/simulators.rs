use std::f64::consts::PI;

use super::harness::*;
use crate::dataset::Dataset;

const COLVAR: &str = "#! FIELDS time phi d\n#! SET min_phi -pi\n#! SET max_phi pi\n";

#[test]
fn colvar_gives_names_and_periods() {
    let file = accepted(format!("{COLVAR} 0.0 1.5 3\n 0.2 -1.5 2\n"));
    assert_eq!(names(&file), ["time", "phi", "d"]);
    let periods: Vec<_> = file
        .description()
        .columns
        .iter()
        .map(|column| column.period)
        .collect();
    assert_eq!(periods, [None, Some([-PI, PI]), None]);
    assert_eq!(time_name(&file), Some("time"));
}

#[test]
fn a_restart_begins_a_run_and_the_line_that_the_crash_cut_is_dropped() {
    for cut in ["", " 0.4 1.\n", " 0.4 1.5 2"] {
        let file = accepted(format!(
            "{COLVAR} 0.0 1 3\n 0.2 2 2\n{cut}{COLVAR} 0.2 2 2\n 0.4 0 1\n"
        ));
        assert_eq!(file.run_starts().unwrap(), [0, 2]);
        assert_eq!(file.column(0).unwrap(), [0.0, 0.2, 0.2, 0.4]);
    }
    assert_refused(
        format!("{COLVAR} 0 1 3\n#! FIELDS time d phi\n 1 3 1\n"),
        "line 5 names other",
    );
    assert_refused(format!("{COLVAR} 0 1\n 1 3\n"), "line 4 has 2 cells");
}

#[test]
fn xvg_gives_names_and_runs() {
    let head = "# gmx\n@ title \"A\"\n@    xaxis  label \"Time (ps)\"\n@ s0 legend \"a b\"\n@ s1 legend \"c\"\n";
    let file = accepted(format!("{head}0 1 2\n1 3 1\n&\n0 2 2\n1 0 5\n&\n"));
    assert_eq!(names(&file), ["Time (ps)", "a b", "c"]);
    assert_eq!(file.run_starts().unwrap(), [0, 2]);
    assert_eq!(time_name(&file), Some("Time (ps)"));
    assert_eq!(
        time_name(&accepted("@TYPE xy\n0 1\n1 3\n2 2\n")),
        Some("x1")
    );
    assert_eq!(
        time_name(&accepted("@ xaxis label \"Phi\"\n-60 1\n70 3\n-65 2\n")),
        None
    );
}
