//! Switches on a u-blox's raw messages, in RAM only: a power cycle undoes it.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use super::framing::ubx_frame;
use crate::formats::Counts;
use crate::formats::receiver::MessageType;
use crate::formats::receiver::ubx::{RAWX, SFRBX};

const CFG_MSG: [u8; 2] = [0x06, 0x01];
const CFG_VALSET: [u8; 2] = [0x06, 0x8A];
const RAM_LAYER: u8 = 1;
const USB_VENDOR: &str = "1546";
/// How long a u-blox may go without raw messages before it is asked again. It forgets when it restarts.
const PERIOD: Duration = Duration::from_secs(3);
/// Subframes come every 6 s or sooner, so after this many requests the keys are for the wrong port.
const REQUESTS_PER_PORT: u32 = 3;

/// The receiver's end of the link. Its other ports may serve other devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Port {
    Usb,
    Uart1,
}

impl Port {
    /// `None` for a network stream or a pseudo-terminal, which may lead to either.
    pub fn behind(device: &str) -> Option<Self> {
        let name = Path::new(device).canonicalize().ok()?.file_name()?.to_owned();
        let hardware = Path::new("/sys/class/tty").join(name).join("device").canonicalize().ok()?;
        let vendor = fs::read_to_string(hardware.join("../idVendor")).unwrap_or_default();
        Some(if vendor.trim() == USB_VENDOR { Self::Usb } else { Self::Uart1 })
    }

    /// CFG-MSGOUT-UBX_RXM_RAWX and CFG-MSGOUT-UBX_RXM_SFRBX, for firmware without CFG-MSG.
    fn enable_by_key(self) -> Vec<u8> {
        let keys: [u32; 2] = match self {
            Self::Usb => [0x2091_02A7, 0x2091_0234],
            Self::Uart1 => [0x2091_02A5, 0x2091_0232],
        };
        let settings = keys.map(|key| [&key.to_le_bytes()[..], &[1]].concat()).concat();
        ubx_frame(CFG_VALSET, &[&[0, RAM_LAYER, 0, 0], &settings[..]].concat())
    }
}

/// The short form of CFG-MSG, which touches only the port that it arrives on.
fn enable_on_this_port() -> Vec<u8> {
    [RAWX, SFRBX].iter().flat_map(|&[class, id]| ubx_frame(CFG_MSG, &[class, id, 1])).collect()
}

/// What a stream had brought by some time.
#[derive(Clone, Copy, Debug)]
struct Tally {
    at: Instant,
    framed_bytes: u64,
    measurements: u64,
    subframes: u64,
}

impl Tally {
    fn of(counts: &Counts, at: Instant) -> Self {
        let [measurements, subframes] = [RAWX, SFRBX].map(|message| counts.of(MessageType::Ubx(message)));
        Self { at, framed_bytes: counts.framed_bytes, measurements, subframes }
    }
}

/// Asks one connected receiver until both raw messages come.
#[derive(Debug)]
pub(super) struct Configurer {
    port: Option<Port>,
    last: Tally,
    has_subframes: bool,
    /// Requests that the receiver was there to hear, and could have met.
    fruitless: u32,
}

impl Configurer {
    /// Also gives the first request.
    pub fn start(port: Option<Port>, counts: &Counts, now: Instant) -> (Self, Vec<u8>) {
        (
            Self { port, last: Tally::of(counts, now), has_subframes: false, fruitless: 0 },
            enable_on_this_port(),
        )
    }

    /// The next request, if one is due. A receiver that tracks nothing has no subframes to send.
    pub fn request(&mut self, counts: &Counts, is_tracking: bool, now: Instant) -> Option<Vec<u8>> {
        if now - self.last.at < PERIOD {
            return None;
        }
        let tally = Tally::of(counts, now);
        let last = std::mem::replace(&mut self.last, tally);
        let has_measurements = tally.measurements > last.measurements;
        self.has_subframes = has_measurements && (self.has_subframes || tally.subframes > last.subframes);
        if self.has_subframes {
            self.fruitless = 0;
            return None;
        }
        self.fruitless +=
            u32::from(tally.framed_bytes > last.framed_bytes && (is_tracking || !has_measurements));
        let ports = match self.port {
            Some(port) => vec![port],
            None if self.fruitless > REQUESTS_PER_PORT => vec![Port::Usb, Port::Uart1],
            None => vec![Port::Usb],
        };
        // Each port has its own message, since one unknown key voids a message.
        Some(
            enable_on_this_port()
                .into_iter()
                .chain(ports.into_iter().flat_map(Port::enable_by_key))
                .collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAV_PVT: [u8; 2] = [0x01, 0x07];

    /// The ports whose keys are set after each period, in which the receiver sends these messages.
    fn asked(port: Option<Port>, is_tracking: bool, periods: &[&[[u8; 2]]]) -> Vec<Vec<Port>> {
        let (mut counts, start) = (Counts::default(), Instant::now());
        let mut configurer = Configurer::start(port, &counts, start).0;
        let ports = |(messages, count): (&&[[u8; 2]], u32)| {
            for message in *messages {
                *counts.messages.entry(MessageType::Ubx(*message)).or_default() += 1;
                counts.framed_bytes += 8;
            }
            let request =
                configurer.request(&counts, is_tracking, start + PERIOD * count).unwrap_or_default();
            let is_set = |port: &Port| request.windows(22).any(|frame| frame == port.enable_by_key());
            [Port::Usb, Port::Uart1].into_iter().filter(is_set).collect()
        };
        periods.iter().zip(1..).map(ports).collect()
    }

    #[test]
    fn subframes_are_asked_for_by_key_where_measurements_were_on_already() {
        let asked = asked(Some(Port::Uart1), true, &[&[RAWX], &[RAWX, SFRBX], &[RAWX], &[NAV_PVT]]);
        assert_eq!(asked, [vec![Port::Uart1], vec![], vec![], vec![Port::Uart1]]);
    }

    #[test]
    fn uart1_is_touched_only_when_usb_cannot_be_the_port() {
        let ignored: [&[[u8; 2]]; 5] = [&[NAV_PVT]; 5];
        assert_eq!(asked(Some(Port::Usb), true, &ignored), [[Port::Usb]; 5]);
        assert_eq!(asked(None, false, &[&[RAWX][..]; 5]), [[Port::Usb]; 5]);
        assert_eq!(asked(None, false, &[&[][..]; 5]), [[Port::Usb]; 5]);
        assert_eq!(asked(None, true, &ignored)[2..4], [vec![Port::Usb], vec![Port::Usb, Port::Uart1]]);
    }
}
