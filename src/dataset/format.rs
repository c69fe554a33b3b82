//! Tells a file's format by its first bytes.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Gzip,
    Npy,
    Text(&'static Encoding),
    /// Text that we do not decode.
    Utf32,
    /// Known by its signature, and not read.
    Foreign {
        name: &'static str,
        cure: &'static str,
    },
    Binary,
}

pub const EXPORT: &str = "export the series as CSV or .npy, with a row for each sample";
pub const UNPACK: &str = "unpack it and give the data file itself, plain or compressed with gzip";
const SAVE_SHEET: &str = "save the sheet as CSV";
const SAVE_ARRAY: &str = "save the one array that holds the series with `numpy.save`";
const MEASURE: &str = "compute the variables first, as with `gmx angle` or `plumed driver`, and \
                       give the .xvg or COLVAR file";

/// The first bytes, the format, and what to do with it.
const SIGNATURES: &[(&[u8], &str, &str)] = &[
    (b"\x89HDF", "an HDF5 or NetCDF file", EXPORT),
    (b"CDF\x01", "a NetCDF file", EXPORT),
    (b"CDF\x02", "a NetCDF file", EXPORT),
    (b"MATLAB 5.0 MAT", "a MATLAB file", EXPORT),
    (b"MATLAB 7.3 MAT", "a MATLAB file", EXPORT),
    (b"PAR1\x15", "a Parquet file", EXPORT),
    (b"ARROW1\0", "an Arrow or Feather file", EXPORT),
    (b"SQLite format 3\0", "an SQLite database", EXPORT),
    (b"\x80\x04\x95", "a Python pickle", EXPORT),
    (b"\x80\x05\x95", "a Python pickle", EXPORT),
    (b"%PDF-", "a PDF document", EXPORT),
    (b"\x89PNG", "an image", EXPORT),
    (b"\xFF\xD8\xFF", "an image", EXPORT),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook (.xls)", SAVE_SHEET),
    (b"\0\0\x07\xCB", "a GROMACS trajectory (.xtc)", MEASURE),
    (b"\0\0\x07\xC9", "a GROMACS trajectory (.trr)", MEASURE),
    (b"T\0\0\0CORD", "a DCD trajectory", MEASURE),
    (b"BZh91AY", "a bzip2 file", UNPACK),
    (b"\xFD7zXZ", "an xz file", UNPACK),
    (b"\x28\xB5\x2F\xFD", "a Zstandard file", UNPACK),
    (b"7z\xBC\xAF", "a 7-Zip archive", UNPACK),
];

/// Where a tar archive has its signature.
const TAR_SIGNATURE_AT: usize = 257;
/// One byte in nine of random data is a control character. Text has a stray one at most.
const BYTES_A_CONTROL_IN_TEXT: usize = 50;

impl Format {
    pub fn of(head: &[u8]) -> Self {
        if let Some(&(_, name, cure)) = SIGNATURES.iter().find(|known| head.starts_with(known.0)) {
            return Self::Foreign { name, cure };
        }
        let tar_signature = head.get(TAR_SIGNATURE_AT..).unwrap_or_default();
        match head {
            [0x1F, 0x8B, ..] => Self::Gzip,
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Self::Npy,
            [b'P', b'K', 3, 4, ..] => zip(head),
            _ if tar_signature.starts_with(b"ustar") => Self::Foreign {
                name: "a tar archive",
                cure: UNPACK,
            },
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Self::Utf32,
            [0, 0, 0, 9..=0x7E, 0, 0, 0, 9..=0x7E, ..]
            | [9..=0x7E, 0, 0, 0, 9..=0x7E, 0, 0, 0, ..] => Self::Utf32,
            _ => text(head),
        }
    }
}

fn zip(head: &[u8]) -> Format {
    let mentions = |name: &str| memchr::memmem::find(head, name.as_bytes()).is_some();
    let workbook_parts = [
        "[Content_Types]",
        "xl/",
        "docProps/",
        "_rels/",
        "opendocument",
    ];
    let (name, cure) = if mentions(".npy") {
        ("a NumPy archive (.npz)", SAVE_ARRAY)
    } else if workbook_parts.into_iter().any(mentions) {
        ("a workbook (.xlsx or .ods)", SAVE_SHEET)
    } else {
        ("a zip archive", UNPACK)
    };
    Format::Foreign { name, cure }
}

fn text(head: &[u8]) -> Format {
    // Without a byte-order mark, the zero bytes of ASCII characters give UTF-16 away.
    let pairs = head.as_chunks::<2>().0;
    let is_mostly_zero =
        |side: usize| 2 * pairs.iter().filter(|pair| pair[side] == 0).count() > pairs.len();
    let encoding = match Encoding::for_bom(head) {
        Some((encoding, _)) => encoding,
        None if is_mostly_zero(1) => UTF_16LE,
        None if is_mostly_zero(0) => UTF_16BE,
        None => UTF_8,
    };
    let (text, _) = encoding.decode_with_bom_removal(head);
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let controls = text.bytes().filter(is_control).count();
    if controls > 1 + head.len() / BYTES_A_CONTROL_IN_TEXT {
        Format::Binary
    } else {
        Format::Text(encoding)
    }
}
