//! NumPy's `.npz`: a zip archive of arrays.

use std::io::{self, BufWriter, Write};

use npyz::{DType, WriteOptions, WriterBuilder};
use zip::ZipWriter;
use zip::write::{SimpleFileOptions, StreamWriter};

use crate::linalg::Matrix;
use crate::table::{Column, Table};

/// Past this many numbers of 8 bytes, 2 GiB, an entry gets the ZIP64 header that it needs at 4 GiB.
const LARGE_ARRAY: usize = 1 << 28;

struct Npz<'a>(ZipWriter<StreamWriter<&'a mut dyn Write>>);

impl Npz<'_> {
    fn array<T: npyz::Serialize>(
        &mut self,
        name: &str,
        kind: &str,
        shape: &[usize],
        values: impl IntoIterator<Item = T>,
    ) -> io::Result<()> {
        let large = shape.iter().product::<usize>() > LARGE_ARRAY;
        self.0.start_file(
            format!("{name}.npy"),
            SimpleFileOptions::default().large_file(large),
        )?;
        let kind = DType::new_scalar(kind.parse().map_err(io::Error::other)?);
        let shape: Vec<u64> = shape.iter().map(|&length| length as u64).collect();
        let mut buffered = BufWriter::new(&mut self.0);
        let mut array = WriteOptions::new()
            .dtype(kind)
            .shape(&shape)
            .writer(&mut buffered)
            .begin_nd()?;
        array.extend(values)?;
        array.finish()?;
        buffered.flush()
    }

    fn finish(self) -> io::Result<()> {
        self.0.finish()?;
        Ok(())
    }
}

/// One array a column. The columns of a table of grid nodes have the grid's shape; in a box that is
/// not in use, the density is 0 and the functions are NaN.
pub fn write_table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let mut npz = Npz(ZipWriter::new_stream(out));
    for (index, (name, column)) in table.columns.iter().enumerate() {
        match (column, &table.support) {
            (Column::Reals(values), Some(support)) => {
                let unused = if name == Table::DENSITY {
                    0.0
                } else {
                    f64::NAN
                };
                let at = |cell: usize| {
                    if index < support.grid.dimension() {
                        support.grid.node(cell)[index]
                    } else {
                        support.position(cell).map_or(unused, |row| values[row])
                    }
                };
                npz.array(
                    name,
                    "<f8",
                    &support.grid.counts,
                    (0..support.grid.cells()).map(at),
                )
            }
            (Column::Reals(values), None) => {
                npz.array(name, "<f8", &[values.len()], values.iter().copied())
            }
            (Column::Counts(values), _) => npz.array(
                name,
                "<i8",
                &[values.len()],
                values.iter().map(|&value| i64::from(value)),
            ),
            (Column::Text(values), _) => {
                let longest = values
                    .iter()
                    .map(|text| text.chars().count())
                    .max()
                    .unwrap_or(1);
                npz.array(
                    name,
                    &format!("<U{longest}"),
                    &[values.len()],
                    values.iter().map(String::as_str),
                )
            }
        }?;
    }
    npz.finish()
}

/// As `scipy.sparse.save_npz` writes a CSR matrix.
pub fn write_matrix(matrix: &Matrix, out: &mut dyn Write) -> io::Result<()> {
    let mut npz = Npz(ZipWriter::new_stream(out));
    npz.array("format", "|S3", &[], [&b"csr"[..]])?;
    npz.array("shape", "<i8", &[2], [matrix.rows() as i64; 2])?;
    npz.array(
        "indptr",
        "<i8",
        &[matrix.rows() + 1],
        matrix.proper_indptr().iter().map(|&start| start as i64),
    )?;
    npz.array(
        "indices",
        "<i4",
        &[matrix.nnz()],
        matrix.indices().iter().map(|&column| column as i32),
    )?;
    npz.array(
        "data",
        "<f8",
        &[matrix.nnz()],
        matrix.data().iter().copied(),
    )?;
    npz.finish()
}
