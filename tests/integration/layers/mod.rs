//! Holds the source to the table of layers in `docs/architecture.md`.

use std::fs;
use std::path::Path;

use crate::harness::in_project;

fn sources(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries
            .map(|entry| sources(&entry.unwrap().path()))
            .collect(),
        Err(_) => fs::read_to_string(path.with_extension("rs")).unwrap_or_default(),
    }
}

#[test]
fn a_module_imports_only_from_rows_below_its_own() {
    let page = fs::read_to_string(in_project("docs/architecture.md")).unwrap();
    let first_cells = page
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split('|').next());
    let rows: Vec<Vec<&str>> = first_cells
        .map(|cell| {
            cell.split(',')
                .map(|name| name.trim_matches([' ', '`']))
                .collect()
        })
        .collect();
    let main = fs::read_to_string(in_project("src/main.rs")).unwrap();
    let row_of = |module: &str| {
        rows.iter()
            .position(|row| row.contains(&module))
            .unwrap_or_else(|| panic!("`{module}` is not in the table"))
    };
    for module in main
        .lines()
        .filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';'))
    {
        let text = sources(&in_project("src").join(module));
        for used in text
            .split("crate::")
            .skip(1)
            .filter_map(|rest| rest.split(|c: char| !c.is_ascii_lowercase()).next())
        {
            assert!(
                used == module || row_of(used) > row_of(module),
                "`{module}` imports `{used}`"
            );
        }
        let asynchronous = ["tokio", "axum", "sqlx"]
            .iter()
            .any(|name| text.contains(name));
        assert!(
            !asynchronous || row_of(module) < row_of("pipeline"),
            "`{module}` must stay synchronous"
        );
    }
}
