//! The fixed-width fields of a line.

use std::ops::Range;
use std::str::FromStr;

use crate::gnss::{Calendar, Constellation, Satellite};

/// An observation's value is written as F14.3, and two flags follow it.
pub(super) const VALUE_WIDTH: usize = 14;
pub(super) const MEASUREMENT_WIDTH: usize = 16;

/// These columns of a line, or as many of them as it has.
pub(super) fn slice(line: &[u8], columns: Range<usize>) -> &[u8] {
    &line[columns.start.min(line.len())..columns.end.min(line.len())]
}

pub(super) fn contains(line: &[u8], text: &str) -> bool {
    line.windows(text.len()).any(|window| window == text.as_bytes())
}

/// The whole number in a field.
pub(super) fn integer<T: FromStr>(field: &[u8]) -> Option<T> {
    std::str::from_utf8(field.trim_ascii()).ok()?.parse().ok()
}

/// The finite number in a field, whose exponent may be Fortran's `D`.
pub(super) fn real(field: &[u8]) -> Option<f64> {
    let text = field.trim_ascii();
    let mut buffer = [0; 32];
    let buffer = buffer.get_mut(..text.len())?;
    for (copy, byte) in buffer.iter_mut().zip(text) {
        *copy = if matches!(byte, b'D' | b'd') { b'e' } else { *byte };
    }
    std::str::from_utf8(buffer).ok()?.parse().ok().filter(|value: &f64| value.is_finite())
}

pub(super) fn words(field: &[u8]) -> impl Iterator<Item = &[u8]> {
    field.split(|byte| *byte == b' ').filter(|word| !word.is_empty())
}

/// Words, also where a number's minus sign takes the place of the blank before it.
pub(super) fn numbers(field: &[u8]) -> impl Iterator<Item = &[u8]> {
    words(field).flat_map(|word| word.chunk_by(|before, next| *next != b'-' || before.is_ascii_alphabetic()))
}

/// A satellite such as `G05` or `G 5`. RINEX 2 may leave out GPS's letter.
pub(super) fn satellite(field: &[u8]) -> Option<Satellite> {
    let &[letter, tens, units @ b'0'..=b'9'] = field else { return None };
    let constellation = Constellation::from_letter(if letter == b' ' { 'G' } else { char::from(letter) })?;
    let tens = if tens == b' ' { 0 } else { char::from(tens).to_digit(10)? as u8 };
    Some(Satellite { constellation, number: tens * 10 + (units - b'0') }).filter(|found| found.number > 0)
}

/// Year, month, day, hour, minute and second, apart by blanks. Two digits give a year from 1980 to 2079.
pub(super) fn date(field: &[u8]) -> Option<Calendar> {
    let mut words = numbers(field);
    let mut next = || integer::<u32>(words.next()?);
    let (year, month, day, hour, minute) = (next()?, next()?, next()?, next()?, next()?);
    let year = match year {
        0..80 => year + 2000,
        80..100 => year + 1900,
        _ => year,
    };
    Some(Calendar { year, month, day, hour, minute, second: real(words.next()?)? })
}

/// One value of an observation record.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Measurement {
    /// Zero where there is none, as in RINEX itself.
    pub value: f64,
    pub loss_of_lock: u8,
}

/// Why a field gives no measurement.
#[derive(Debug, PartialEq)]
pub(super) enum Unreadable {
    /// `nan`, `inf` or Fortran's stars: the writer had no value, and the rest of the line is sound.
    NotANumber,
    /// Anything else, which casts doubt on the columns of the whole line.
    Garbled,
}

impl Measurement {
    pub fn new(value: f64, flag: Option<u8>) -> Self {
        Self { value, loss_of_lock: flag.filter(u8::is_ascii_digit).map_or(0, |digit| digit - b'0') }
    }

    /// Reads a value and its flags, which the end of the line may cut short.
    #[inline]
    pub fn parse(field: &[u8]) -> Result<Self, Unreadable> {
        let value = match field.first_chunk().and_then(fixed_point) {
            Some(value) => value,
            None => unusual(field)?,
        };
        Ok(Self::new(value, field.get(VALUE_WIDTH).copied()))
    }
}

/// A blank field, or one written exactly as F14.3. This is the reader's inner loop.
#[inline]
fn fixed_point(field: &[u8; VALUE_WIDTH]) -> Option<f64> {
    if field[10] != b'.' {
        return (*field == [b' '; VALUE_WIDTH]).then_some(0.0);
    }
    // Characters are handled eight at a time, as the bytes of an integer with the first lowest. `low` has the
    // five before the point and the three after it, and `high` three blanks and the first five.
    let word = |start: usize| u64::from_le_bytes(std::array::from_fn(|index| field[start + index]));
    let high = word(0) << 24 | 0x20_2020;
    let low = word(5) << 24 >> 24 | word(6) >> 40 << 40;
    let (thousandths, negative) = if high == each(b' ') {
        // Only what stands before the point may be blank or a sign.
        let (digits, negative) = padded(low).filter(|_| field[11] >= b'0')?;
        (eight_digits(digits), negative)
    } else {
        let (digits, negative) = padded(high)?;
        (eight_digits(digits) * 100_000_000 + eight_digits(checked(low ^ each(b'0'))?), negative)
    };
    Some(thousandths as f64 / if negative { -1000.0 } else { 1000.0 })
}

const fn each(byte: u8) -> u64 {
    u64::from_le_bytes([byte; 8])
}

/// The digits behind any blanks and a minus sign, and whether there was that sign.
#[inline]
fn padded(text: u64) -> Option<(u64, bool)> {
    let blank_bits = (text ^ each(b' ')).trailing_zeros() & 56;
    let negative = (text >> blank_bits) as u8 == b'-';
    let behind = if negative { !0xff } else { u64::MAX } << blank_bits;
    Some((checked((text ^ each(b'0')) & behind)?, negative))
}

/// Passes on bytes that are all below 10.
#[inline]
fn checked(digits: u64) -> Option<u64> {
    ((digits.wrapping_add(each(0x7f - 9)) | digits) & each(0x80) == 0).then_some(digits)
}

/// The number with these digits, one in each byte: neighbours join into pairs, fours and then all.
#[inline]
fn eight_digits(digits: u64) -> i64 {
    let pairs = (digits.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(1 + (10_000 << 32)) >> 32) as i64
}

#[cold]
fn unusual(field: &[u8]) -> Result<f64, Unreadable> {
    let (digits, flags) = field.split_at(field.len().min(VALUE_WIDTH));
    let text = digits.trim_ascii();
    if text.is_empty() {
        return Ok(0.0);
    }
    let word = text.strip_prefix(b"-").unwrap_or(text);
    if [b"nan", b"inf", b"***"].iter().any(|name| slice(word, 0..3).eq_ignore_ascii_case(*name)) {
        return Err(Unreadable::NotANumber);
    }
    // A line that has slipped sideways still holds numbers, but they have lost or gained a digit.
    let right_aligned = digits.len() == VALUE_WIDTH && digits[VALUE_WIDTH - 1] != b' ';
    let decimals = text.iter().position(|byte| *byte == b'.').map_or(0, |point| text.len() - point - 1);
    let has_exponent = text.iter().any(u8::is_ascii_alphabetic);
    let in_place = right_aligned && (has_exponent || decimals == 3 || flags.trim_ascii().is_empty());
    real(text).filter(|value| in_place || *value == 0.0).ok_or(Unreadable::Garbled)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn fixed_point_equals_the_standard_parser() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..20_000 {
            let value = random.random_range(-0.99..9.99) * 10_f64.powi(random.random_range(-3..10));
            let text = format!("{value:14.3}");
            assert_eq!(fixed_point(text.as_bytes().try_into().unwrap()), text.trim().parse().ok());
        }
    }

    #[test]
    fn fixed_point_takes_only_blanks_a_sign_and_digits_in_that_order() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(2);
        for _ in 0..200_000 {
            let value = random.random_range(-0.99..9.99) * 10_f64.powi(random.random_range(-3..10));
            let mut field: [u8; VALUE_WIDTH] = format!("{value:14.3}").into_bytes().try_into().unwrap();
            for _ in 0..random.random_range(1..4) {
                let byte = [b' ', b'-', b'7', random.random()][random.random_range(0..4)];
                field[random.random_range(0..VALUE_WIDTH)] = byte;
            }
            let whole = &field[field[..10].iter().take_while(|byte| **byte == b' ').count()..10];
            let mut digits = whole.strip_prefix(b"-").unwrap_or(whole).iter().chain(&field[11..]);
            let is_plain = field[10] == b'.' && digits.all(u8::is_ascii_digit);
            let expected =
                if field == [b' '; VALUE_WIDTH] { Some(0.0) } else { real(&field).filter(|_| is_plain) };
            assert_eq!(fixed_point(&field), expected, "{}", field.escape_ascii());
        }
    }

    #[test]
    fn unusual_fields() {
        let parse = |text: &str| Measurement::parse(text.as_bytes()).map(|found| found.value);
        assert_eq!(parse("         -.250 7"), Ok(-0.25));
        assert_eq!(parse("2.16582575D+0717"), Ok(21_658_257.5));
        assert_eq!(parse("          49.5"), Ok(49.5));
        assert_eq!(parse("   "), Ok(0.0));
        assert_eq!(parse("           NaN 7"), Err(Unreadable::NotANumber));
        assert_eq!(parse("**************"), Err(Unreadable::NotANumber));
        for damaged in
            ["   21658257.547 ", " 21658257.547 7 ", "  21658257.5", "  2165x257.547", "  21658 57.547"]
        {
            assert_eq!(parse(damaged), Err(Unreadable::Garbled), "{damaged:?}");
        }
    }
}
