//! Bit strings, most significant bit first, as satellites and RTCM send them.

use std::io;
use std::ops::Range;

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};
use crc::{CRC_24_LTE_A, Crc};

/// CRC-24Q, which guards RTCM frames and Galileo pages. Data followed by its checksum gives zero.
pub(super) static CRC_24Q: Crc<u32> = Crc::<u32>::new(&CRC_24_LTE_A);

pub(super) type Bits<'a> = BitReader<&'a [u8], BigEndian>;

/// The unsigned number in up to 32 bits of `bytes`.
pub(super) fn field(bytes: &[u8], bits: Range<u32>) -> io::Result<u32> {
    let mut reader = Bits::new(bytes);
    reader.skip(bits.start)?;
    reader.read_var(bits.end - bits.start)
}

/// Joins ranges of bits, and pads the end to a whole byte.
pub(super) fn splice<'a>(pieces: impl IntoIterator<Item = (&'a [u8], Range<u32>)>) -> io::Result<Vec<u8>> {
    let mut joined = BitWriter::endian(Vec::new(), BigEndian);
    for (bytes, bits) in pieces {
        for start in bits.clone().step_by(32) {
            let end = bits.end.min(start + 32);
            joined.write_var(end - start, field(bytes, start..end)?)?;
        }
    }
    joined.byte_align()?;
    Ok(joined.into_writer())
}

/// The bits of little-endian 32-bit words, in which UBX and SBF hand on navigation pages.
pub(super) fn from_words(words: &[u8]) -> Vec<u8> {
    words.chunks_exact(4).flat_map(|word| word.iter().rev().copied()).collect()
}

/// The 300 bits of a subframe whose ten words each lie in the low 30 bits of 32.
pub(super) fn unpad_subframe(bits: &[u8]) -> io::Result<Vec<u8>> {
    splice((0..10).map(|word| (bits, 32 * word + 2..32 * word + 32)))
}
