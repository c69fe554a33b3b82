//! Holds the source to the layers in `docs/architecture.md`, and keeps it free of loops.

mod imports;

use std::fs;

use crate::harness::in_project;
use imports::{Imports, Path};

fn imports_of_the_crate() -> Imports {
    Imports::read(|module| {
        let place = in_project("src").join(module.join("/"));
        let files = [
            place.join("main.rs"),
            place.join("mod.rs"),
            place.with_extension("rs"),
        ];
        fs::read_to_string(files.iter().find(|file| file.exists()).unwrap()).unwrap()
    })
}

/// The modules in each row of the table, from the top.
fn layers() -> Vec<Vec<String>> {
    let page = fs::read_to_string(in_project("docs/architecture.md")).unwrap();
    let section = page
        .split("\n## ")
        .find(|section| section.starts_with("Layers"))
        .unwrap();
    let first_cells = section
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split('|').next());
    let names = |cell: &str| {
        cell.split(',')
            .map(|name| name.trim_matches([' ', '`']).to_owned())
            .collect()
    };
    first_cells.map(names).collect()
}

#[test]
fn a_module_imports_only_from_rows_below_its_own() {
    let imports = imports_of_the_crate();
    let layers = layers();
    let row_of = |name: &str| {
        let row = layers
            .iter()
            .position(|row| row.iter().any(|other| other == name));
        row.unwrap_or_else(|| panic!("`{name}` is not in the table"))
    };
    for module in imports.modules().filter(|module| !module.is_empty()) {
        let row = row_of(&module[0]);
        for used in imports.used_by(module) {
            assert!(
                used[0] == module[0] || row_of(&used[0]) > row,
                "{module:?} imports {used:?}"
            );
        }
        let is_asynchronous = ["tokio", "axum", "sqlx"]
            .iter()
            .any(|name| imports.uses_crate(module, name));
        assert!(
            !is_asynchronous || row < row_of("pipeline"),
            "{module:?} must stay synchronous"
        );
    }
}

#[test]
fn no_file_imports_from_one_that_leads_back_to_it() {
    let loops = imports_of_the_crate().loops();
    assert!(loops.is_empty(), "{loops:#?}");
}

#[test]
fn a_loop_is_seen_through_re_exports_and_paths_in_code() {
    let loops_with = |last: &'static str| {
        let source = |module: &Path| match module.join("::").as_str() {
            "" => "mod a; mod b; mod c; pub use b::B;",
            "a" => "use super::B; pub struct A(B);",
            "b" => "pub struct B; fn f() { crate::c::g() }",
            _ => last,
        };
        Imports::read(|module| source(module).to_owned()).loops()
    };
    assert_eq!(
        loops_with("use crate::a::{self, A as Other};"),
        ["a -> b -> c -> a"]
    );
    assert!(loops_with("#[cfg(test)] mod tests { use crate::a::A; }").is_empty());
}
