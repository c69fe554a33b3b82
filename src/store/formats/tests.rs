use std::sync::Arc;

use ciborium::Value;
use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::formula::testing::seeded;
use crate::grid::testing::cube;
use crate::grid::{Field, Support};
use crate::linalg::MatrixBuilder;
use crate::observable::{Coordinate, Input, Observable, UNITS};
use crate::space::Boundary;
use crate::table::Column;

/// A phase and a line on a support with holes, and an SDE with a full covariance.
fn model() -> SlowModel {
    let grid = cube(Boundary::Open, &[5, 3, 4]);
    let domain = grid.window.clone();
    let support = Arc::new(Support::filtered(grid, |_, cell| cell % 7 == 3));
    let field = |frequency: f64| {
        let values = (0..support.len()).map(|index| (frequency * index as f64).sin());
        Observable::Field(Field::new(&support, values))
    };
    let coordinates = vec![
        Coordinate::Phase {
            real: field(1.0),
            imaginary: field(2.0),
        },
        Coordinate::Line {
            function: field(3.0),
            low: -0.5,
            high: 0.7,
        },
    ];
    let values: Vec<f64> = (0..36).map(f64::from).collect();
    let sde = checked::sde(cube(Boundary::Periodic, &[2, 3]), values, 0.01).unwrap();
    SlowModel {
        domain,
        coordinates,
        sde: Some(sde),
    }
}

fn table() -> Table {
    let support = Support::filtered(cube(Boundary::Absorbing, &[2, 3]), |_, cell| cell > 3);
    let mut table = Table {
        support: Some(Arc::new(support)),
        ..Table::default()
    };
    table
        .add("φ", [-0.0, f64::NAN])
        .add_counts("count", [0, 70_000]);
    table
        .columns
        .push(("text".into(), Column::Text(vec!["a".into(), String::new()])));
    table
}

fn matrix() -> Matrix {
    let mut builder = MatrixBuilder::with_capacity(0);
    builder.push_row(&mut vec![(0, 0.1), (2, 0.9)]);
    builder.push_row(&mut Vec::new());
    builder.push_row(&mut vec![(1, -1e-300)]);
    builder.finish()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_stored_model_answers_as_the_one_that_was_written(
        state in prop::array::uniform3(-1.1..1.1),
    ) {
        let written = model();
        let read = SlowModel::read(CURRENT_FORMAT, &write_model(&written)).unwrap();
        prop_assert_eq!(read.project(&state), written.project(&state));
        let theta = [0.9 * state[0], 0.9 * state[1]];
        prop_assert_eq!(read.sde.unwrap().at(&theta), written.sde.unwrap().at(&theta));
    }

    #[test]
    fn a_damaged_model_is_refused_or_can_still_be_used(at: prop::sample::Index, bits: u8) {
        let mut bytes = write_model(&model());
        prop_assert!(SlowModel::read(CURRENT_FORMAT, &bytes[..at.index(bytes.len())]).is_err());
        *at.get_mut(&mut bytes) ^= bits;
        if let Ok(read) = SlowModel::read(CURRENT_FORMAT, &bytes) {
            prop_assert!(read.project(&[0.1, 0.2, 0.3]).is_none_or(|theta| theta.len() == 2));
        }
    }
}

#[test]
fn a_table_and_a_matrix_come_back_bit_for_bit() {
    let read = Table::read(CURRENT_FORMAT, &write_table(&table())).unwrap();
    // Unlike `==`, the text tells −0 from 0 and takes NaN for itself.
    assert_eq!(
        format!("{:?}", read.columns),
        format!("{:?}", table().columns)
    );
    let [read, written] = [read, table()].map(|table| table.support.unwrap());
    assert_eq!((&read.grid, &read.cells), (&written.grid, &written.cells));
    assert_eq!(
        Matrix::read(CURRENT_FORMAT, &write_matrix(matrix())).unwrap(),
        matrix()
    );
}

/// The table, with the fields at its top changed.
fn edited_table(edit: impl FnOnce(&mut Vec<(Value, Value)>)) -> Result<Table> {
    let mut stored: Value = ciborium::from_reader(&write_table(&table())[..]).unwrap();
    edit(stored.as_map_mut().unwrap());
    let mut bytes = Vec::new();
    ciborium::into_writer(&stored, &mut bytes).unwrap();
    Table::read(CURRENT_FORMAT, &bytes)
}

#[test]
fn fields_go_by_name_so_that_one_can_be_added() {
    let gained = edited_table(|fields| fields.insert(0, ("units".into(), "metres".into())));
    assert_eq!(gained.unwrap().rows(), 2);
    let older = edited_table(|fields| fields.retain(|(name, _)| name.as_text() != Some("support")));
    assert!(older.unwrap().support.is_none());
}

#[test]
fn parts_that_do_not_fit_and_an_unknown_format_are_named() {
    let mut ragged = table();
    ragged.add("long", [1.0, 2.0, 3.0]);
    let error = Table::read(CURRENT_FORMAT, &write_table(&ragged)).unwrap_err();
    assert_eq!(
        error.to_string(),
        "stored data is damaged: there are 3 rows in a column, not 2"
    );
    let error = Table::read(CURRENT_FORMAT + 1, &write_table(&table())).unwrap_err();
    assert!(error.to_string().contains("newer version"), "{error}");
}

/// θ is `operation` of the second variable and 2, on a turn from 0 to 5.
fn stored_formula(operation: &str, argument: u64) -> Vec<u8> {
    let axis = |name| json!({"name": name, "low": -9.0, "high": 9.0, "boundary": "open"});
    let apply = json!({"apply": {"operation": operation, "arguments": [argument, 1]}});
    let formula = json!({"nodes": [{"variable": 1}, {"constant": 2.0}, apply], "variables": 2});
    let plain =
        json!({"function": {"formula": formula}, "low": 0.0, "high": 5.0, "periodic": true});
    let model =
        json!({"domain": [axis("x"), axis("y")], "coordinates": [{"plain": plain}], "sde": null});
    let mut bytes = Vec::new();
    ciborium::into_writer(&model, &mut bytes).unwrap();
    bytes
}

#[test]
fn a_formula_is_stored_by_the_names_of_its_operations() {
    let bytes = stored_formula("^", 0);
    let model = SlowModel::read(2, &bytes).unwrap();
    assert_eq!(model.project(&[0.0, 3.0]), Some(vec![4.0]));
    assert_eq!(write_model(&model), bytes);
    for (operation, argument) in [("power", 0), ("sin", 0), ("^", 2)] {
        assert!(SlowModel::read(2, &stored_formula(operation, argument)).is_err());
    }
}

#[test]
fn a_network_keeps_its_values_and_one_of_the_wrong_size_is_damage() {
    let inputs = vec![
        Input::Line {
            centre: 0.5,
            scale: 2.0,
        },
        Input::Circle { period: 2.0 },
    ];
    let numbers = |count: usize| {
        (0..count)
            .map(|n| 0.3 * (n as f64).sin())
            .collect::<Vec<f64>>()
    };
    let layers = [numbers(UNITS * 4), numbers(UNITS * (UNITS + 1))];
    assert!(checked::network(inputs.clone(), layers.clone(), &numbers(UNITS + 6)).is_err());
    let function = checked::network(inputs, layers, &numbers(UNITS + 7)).unwrap();
    let model = SlowModel {
        domain: cube(Boundary::Open, &[1, 1]).window,
        coordinates: vec![checked::plain(function, [-4.0, 4.0], false).unwrap()],
        sde: None,
    };
    let read = two::read_model(&two::write_model(&model)).unwrap();
    let theta = read.project(&[0.25, 0.75]).unwrap();
    assert_eq!(Some(&theta), model.project(&[0.25, 0.75]).as_ref());
    // By NumPy, from the description of the format.
    assert!((theta[0] - 0.5551169821286954).abs() < 1e-12, "{theta:?}");
}
