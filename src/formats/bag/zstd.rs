//! Zstandard as a stream that gives all that it can before it reports a cut.

use std::io::{self, BufRead, Read};

use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

pub(super) const MAGIC: &[u8] = b"\x28\xb5\x2f\xfd";
/// An empty last block, and room for a checksum.
const FRAME_ENDING: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

/// The content of any number of frames.
pub(super) struct Zstd<R> {
    packed: R,
    frame: Box<FrameDecoder>,
    is_in_frame: bool,
    /// Reported once the blocks before it have been read.
    fault: Option<io::ErrorKind>,
}

impl<R: BufRead> Zstd<R> {
    pub fn new(packed: R) -> Self {
        Self::reusing(packed, None)
    }

    /// With the buffers that [`Zstd::into_spare`] gave, which keeps the heap from growing holes.
    pub fn reusing(packed: R, spare: Option<Box<FrameDecoder>>) -> Self {
        Self { packed, frame: spare.unwrap_or_default(), is_in_frame: false, fault: None }
    }

    pub fn into_spare(self) -> Option<Box<FrameDecoder>> {
        (!self.is_in_frame && self.fault.is_none()).then_some(self.frame)
    }

    fn note_fault(&mut self) -> io::Result<()> {
        let is_cut = self.packed.fill_buf()?.is_empty();
        self.fault = Some(if is_cut { io::ErrorKind::UnexpectedEof } else { io::ErrorKind::InvalidData });
        Ok(())
    }
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if let Some(fault) = self.fault {
                return Err(fault.into());
            } else if !self.frame.is_finished() {
                if self.frame.decode_blocks(&mut self.packed, BlockDecodingStrategy::UptoBlocks(1)).is_err() {
                    self.note_fault()?;
                    // The decoder keeps back a window of megabytes until its frame ends.
                    _ = self.frame.decode_blocks(&FRAME_ENDING[..], BlockDecodingStrategy::All);
                }
            } else if std::mem::take(&mut self.is_in_frame) {
                let stated = self.frame.get_checksum_from_data();
                if stated.is_some() && stated != self.frame.get_calculated_checksum() {
                    self.fault = Some(io::ErrorKind::InvalidData);
                }
            } else if self.packed.fill_buf()?.is_empty() {
                return Ok(0);
            } else if self.frame.reset(&mut self.packed).is_ok() {
                self.is_in_frame = true;
            } else {
                self.note_fault()?;
            }
        }
        self.frame.read(buffer)
    }
}
