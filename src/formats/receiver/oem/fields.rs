//! A log's fields, which come in the same order in binary and in ASCII.

use std::str::FromStr;

use bytes::Buf;

use crate::formats::receiver::Malformed;

pub(super) enum Fields<'a> {
    /// Little-endian, with no padding.
    Binary(&'a [u8]),
    Ascii(std::slice::Split<'a, u8, fn(&u8) -> bool>),
}

pub(super) fn number<T: FromStr>(word: &[u8]) -> Result<T, Malformed> {
    std::str::from_utf8(word.trim_ascii()).ok().and_then(|word| word.parse().ok()).ok_or(Malformed)
}

impl<'a> Fields<'a> {
    pub fn ascii(body: &'a [u8]) -> Self {
        Self::Ascii(body.split(|byte| *byte == b','))
    }

    /// A whole number of `width` bytes, or a truth value.
    pub fn unsigned(&mut self, width: usize) -> Result<u32, Malformed> {
        match self {
            Self::Binary(bytes) => Ok(bytes.try_get_uint_le(width)? as u32),
            Self::Ascii(words) => match words.next().ok_or(Malformed)? {
                b"TRUE" => Ok(1),
                b"FALSE" => Ok(0),
                word => number(word),
            },
        }
    }

    pub fn several<const COUNT: usize>(&mut self, width: usize) -> Result<[u32; COUNT], Malformed> {
        let mut numbers = [0; COUNT];
        for number in &mut numbers {
            *number = self.unsigned(width)?;
        }
        Ok(numbers)
    }

    pub fn double(&mut self) -> Result<f64, Malformed> {
        match self {
            Self::Binary(bytes) => Ok(bytes.try_get_f64_le()?),
            Self::Ascii(words) => number(words.next().ok_or(Malformed)?),
        }
    }

    pub fn float(&mut self) -> Result<f64, Malformed> {
        match self {
            Self::Binary(bytes) => Ok(bytes.try_get_f32_le()?.into()),
            Self::Ascii(_) => self.double(),
        }
    }

    /// 32 flags, which ASCII gives in hexadecimal.
    pub fn status(&mut self) -> Result<u32, Malformed> {
        match self {
            Self::Binary(_) => self.unsigned(4),
            Self::Ascii(words) => {
                let word = std::str::from_utf8(words.next().ok_or(Malformed)?).map_err(|_| Malformed)?;
                u32::from_str_radix(word, 16).map_err(|_| Malformed)
            }
        }
    }

    /// Bytes, which ASCII gives as two hexadecimal digits each.
    pub fn bytes<const COUNT: usize>(&mut self) -> Result<[u8; COUNT], Malformed> {
        let mut bytes = [0; COUNT];
        match self {
            Self::Binary(rest) => rest.try_copy_to_slice(&mut bytes)?,
            Self::Ascii(words) => {
                let digits = words.next().filter(|digits| digits.len() == 2 * COUNT).ok_or(Malformed)?;
                for (index, digit) in digits.iter().enumerate() {
                    let value = char::from(*digit).to_digit(16).ok_or(Malformed)?;
                    bytes[index / 2] = bytes[index / 2] << 4 | value as u8;
                }
            }
        }
        Ok(bytes)
    }
}
