//! Bytes to lines of text, whatever the encoding and the line ends.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::cell::is_comment;
use super::split::leaves_quote_open;
use crate::dataset::error::{LineFault, ReadError, Sighting};
use crate::dataset::source::BUFFER_BYTES;

/// 256 bytes for each of the most columns.
const MOST_LINE_BYTES: usize = 1 << 20;
/// A note in a cell may have a few line breaks. A quotation mark that stays open longer is a stray.
const MOST_LINES_OF_A_ROW: usize = 20;

#[derive(Clone, Debug, Default)]
pub struct Line {
    /// From 1, as an editor counts.
    pub number: usize,
    pub text: String,
    /// The last line of a file that is still being written has no line end.
    pub is_ended: bool,
}

impl Line {
    pub fn sighting(&self) -> Sighting {
        Sighting::new(self.number, &self.text)
    }

    pub fn fault(&self, fault: LineFault) -> ReadError {
        ReadError::Line {
            line: self.number,
            fault,
        }
    }
}

pub struct Lines<'a> {
    source: BufReader<Box<dyn Read + 'a>>,
    bytes: Vec<u8>,
    count: usize,
    /// Whether some line was not UTF-8.
    pub is_legacy: bool,
}

impl<'a> Lines<'a> {
    pub fn from_start(mut file: &'a File, encoding: &'static Encoding) -> io::Result<Self> {
        file.rewind()?;
        let source: Box<dyn Read> = if encoding == UTF_8 {
            Box::new(file)
        } else {
            Box::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(Some(encoding))
                    .build(file),
            )
        };
        Ok(Self {
            source: BufReader::with_capacity(BUFFER_BYTES, source),
            bytes: Vec::new(),
            count: 0,
            is_legacy: false,
        })
    }

    /// Reads the next line, with any that its quoted cells run on to. False at the end of the file.
    pub fn read(&mut self, line: &mut Line) -> Result<bool, ReadError> {
        line.number = self.count + 1;
        line.text.clear();
        if self.source.fill_buf()?.is_empty() {
            return Ok(false);
        }
        self.append(line)?;
        while line.is_ended && leaves_quote_open(&line.text) && !is_comment(&line.text) {
            if self.count - line.number >= MOST_LINES_OF_A_ROW || self.source.fill_buf()?.is_empty()
            {
                return Err(line.fault(LineFault::OpenQuote));
            }
            line.text.push('\n');
            self.append(line)?;
        }
        Ok(true)
    }

    fn append(&mut self, line: &mut Line) -> Result<(), ReadError> {
        self.count += 1;
        line.is_ended = self.read_bytes(MOST_LINE_BYTES.saturating_sub(line.text.len()))?;
        // Files that were joined have a byte-order mark each.
        let bytes = self
            .bytes
            .strip_prefix("\u{FEFF}".as_bytes())
            .unwrap_or(&self.bytes);
        // Ctrl-Z ends a DOS file, and zeros one whose writer crashed.
        let length = bytes.iter().rposition(|byte| !matches!(byte, 0 | 0x1A));
        let bytes = &bytes[..length.map_or(0, |last| last + 1)];
        match str::from_utf8(bytes) {
            Ok(text) => line.text.push_str(text),
            Err(_) => {
                self.is_legacy = true;
                line.text
                    .push_str(&WINDOWS_1252.decode_without_bom_handling(bytes).0);
            }
        }
        Ok(())
    }

    /// Whether a line end was found.
    fn read_bytes(&mut self, most: usize) -> Result<bool, ReadError> {
        self.bytes.clear();
        loop {
            let buffer = self.source.fill_buf()?;
            if buffer.is_empty() {
                return Ok(false);
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            let ending = end.map(|end| buffer[end]);
            self.bytes.extend_from_slice(&buffer[..length]);
            if self.bytes.len() > most {
                return Err(ReadError::Line {
                    line: self.count,
                    fault: LineFault::TooLong {
                        most: MOST_LINE_BYTES,
                    },
                });
            }
            self.source.consume(length + usize::from(end.is_some()));
            if ending == Some(b'\r') && self.source.fill_buf()?.first() == Some(&b'\n') {
                self.source.consume(1);
            }
            if ending.is_some() {
                return Ok(true);
            }
        }
    }
}
