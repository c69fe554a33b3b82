//! Bytes to text, in the Unicode encodings that editors and shells write.

#[derive(Debug, thiserror::Error)]
pub enum EncodingError {
    #[error("this is a compressed file; send the JSON text itself")]
    Compressed,
    #[error(
        "byte 0x{byte:02X} on line {line} is not UTF-8; the file seems to be in a legacy code \
         page such as Windows-1252, so save it as UTF-8"
    )]
    NotUtf8 { byte: u8, line: usize },
    #[error(
        "the text is damaged UTF-{bits}; send it with curl's --data-binary rather than -d, or \
         save it as UTF-8"
    )]
    Damaged { bits: u32 },
}

pub fn decode(bytes: &[u8]) -> Result<String, EncodingError> {
    // Without a byte-order mark, the zero bytes of the first ASCII character give a wide encoding
    // away.
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
        [0x1F, 0x8B, ..] | [b'P', b'K', 3, 4, ..] => Err(EncodingError::Compressed),
        _ => utf8(bytes),
    }?;
    Ok(text.trim_start_matches('\u{FEFF}').to_owned())
}

fn utf8(bytes: &[u8]) -> Result<String, EncodingError> {
    String::from_utf8(bytes.to_vec()).map_err(|error| {
        let at = error.utf8_error().valid_up_to();
        let line = 1 + bytes[..at].iter().filter(|&&byte| byte == b'\n').count();
        EncodingError::NotUtf8 {
            byte: bytes[at],
            line,
        }
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, EncodingError> {
    let (units, rest) = bytes.as_chunks();
    match char::decode_utf16(units.iter().copied().map(unit)).collect() {
        Ok(text) if rest.is_empty() => Ok(text),
        _ => Err(EncodingError::Damaged { bits: 16 }),
    }
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, EncodingError> {
    let (units, rest) = bytes.as_chunks();
    let characters = units.iter().map(|&bytes| char::from_u32(unit(bytes)));
    match characters.collect() {
        Some(text) if rest.is_empty() => Ok(text),
        _ => Err(EncodingError::Damaged { bits: 32 }),
    }
}
