//! `riemocad_bridge`: each antenna's driver topic, serial port or TCP stream to our messages.

mod baud;
mod cache;
mod drivers;
mod feed;
mod framing;
mod introspection;
mod link;
mod recorder;
mod settings;
mod status;
mod ublox;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

use anyhow::Result;
use r2r::riemocad::msg;

use self::cache::Cache;
use self::feed::Feed;
use self::recorder::{Plan, Recorder};
use super::diagnostics::Diagnostics;
use super::messages::{from_ephemeris, header, to_ephemeris};
use super::repeater::Repeater;
use super::runtime::{self, Handle, Ros, latched};
use crate::formats::read_ephemerides;
use crate::formats::receiver::{MessageType, clock_date};
use crate::gnss::{Ephemeris, EphemerisStore, GpsTime};
use crate::parameters::Parameters;

/// Events waiting to be decoded. Past this, ports wait, and drivers' messages are dropped and counted.
const MAX_EVENTS: usize = 2048;
const POLL: Duration = Duration::from_millis(50);

/// Runs `riemocad_bridge`.
pub fn bridge() -> ExitCode {
    let usage = "Publishes each antenna's observations, and the ephemerides, from a driver's topic, a serial port \
                 or a TCP stream.";
    runtime::run("riemocad_bridge", usage, run)
}

/// What a source reports.
enum Event {
    Connected,
    /// Why the port or the stream is not open.
    Disconnected(String),
    Bytes(Vec<u8>),
    Message(MessageType, Vec<u8>),
    /// Why a driver's message could not be read.
    Refused(String),
}

enum Arrival {
    Source {
        index: usize,
        stamp_ns: i64,
        event: Event,
    },
    /// From the `ephemeris` topic, where others may publish too.
    Ephemeris(Box<Ephemeris>),
}

/// One source's way into the queue.
#[derive(Clone)]
struct Inbox {
    index: usize,
    queue: SyncSender<Arrival>,
    handle: Handle,
    dropped: Arc<AtomicU64>,
}

impl Inbox {
    /// Waits for room.
    fn deliver(&self, event: Event) {
        _ = self.queue.send(self.stamped(event));
    }

    /// Never waits.
    fn offer(&self, event: Event) {
        if self.queue.try_send(self.stamped(event)).is_err() {
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
    }

    fn stamped(&self, event: Event) -> Arrival {
        Arrival::Source { index: self.index, stamp_ns: self.handle.now_ns(), event }
    }
}

struct Bridge {
    feeds: Vec<Feed>,
    ephemerides: EphemerisStore,
    cache: Option<Cache>,
    recorder: Option<Recorder>,
    repeater: Repeater,
    /// The time of ephemerides that the user or another node supplied.
    given_date: Option<GpsTime>,
    /// A computer without a clock battery knows no later date than this.
    cached_date: GpsTime,
    ephemeris_out: r2r::Publisher<msg::Ephemeris>,
    diagnostics: Diagnostics,
}

fn run(mut ros: Ros, parameters: &Parameters) -> Result<()> {
    let sources = settings::sources(parameters)?;
    let nav_files = parameters.paths("nav_files")?;
    let cache_path = cache_path(parameters, &nav_files)?;
    let plan = Plan::read(parameters, &sources)?;
    // The node reads these files itself. Here they give RTCM its week, and count as a source of ephemerides.
    let mut ephemerides = EphemerisStore::default();
    for path in &nav_files {
        ephemerides.extend(read_ephemerides(path)?.ephemerides);
    }
    let mut times: Vec<_> = ephemerides.iter().map(|ephemeris| ephemeris.orbit_time).collect();
    times.sort_unstable();

    let (queue, arrivals) = mpsc::sync_channel(MAX_EVENTS);
    let mut feeds = Vec::new();
    for (index, source) in sources.into_iter().enumerate() {
        let inbox =
            Inbox { index, queue: queue.clone(), handle: ros.handle.clone(), dropped: Arc::default() };
        feeds.push(Feed::open(&mut ros, source, inbox)?);
    }
    ros.subscribe("ephemeris", latched(), move |message: msg::Ephemeris| {
        if let Some(ephemeris) = to_ephemeris(&message) {
            _ = queue.try_send(Arrival::Ephemeris(Box::new(ephemeris)));
        }
    })?;
    let mut bridge = Bridge {
        feeds,
        ephemerides,
        cache: None,
        recorder: plan.map(|plan| start_recorder(plan, &ros.handle)),
        repeater: Repeater::default(),
        given_date: times.get(times.len() / 2).copied(),
        cached_date: GpsTime::default(),
        ephemeris_out: ros.publisher("ephemeris", latched())?,
        diagnostics: Diagnostics::new(&mut ros)?,
    };
    if let Some(path) = cache_path {
        bridge.start_cache(path, &ros.handle);
    }
    ros.spin(|handle| bridge.serve(arrivals, handle))
}

fn start_recorder(plan: Plan, handle: &Handle) -> Recorder {
    plan.caution().iter().for_each(|caution| handle.warn(format!("record_dir: {caution}")));
    let handle = handle.clone();
    Recorder::start(plan, move |news| handle.info(news))
}

fn cache_path(parameters: &Parameters, nav_files: &[PathBuf]) -> Result<Option<PathBuf>> {
    const NAME: &str = "ephemeris_cache";
    parameters.text(NAME)?;
    let path = parameters.paths(NAME)?.pop();
    let real = |path: &PathBuf| path.canonicalize().unwrap_or_else(|_| path.clone());
    if path.iter().any(|path| nav_files.iter().any(|file| real(file) == real(path))) {
        return Err(parameters
            .error(NAME, "is one of nav_files, and would replace it; give it another name")
            .into());
    }
    Ok(path)
}

impl Bridge {
    fn start_cache(&mut self, path: PathBuf, handle: &Handle) {
        let cached = match cache::load(&path) {
            Ok(cached) => cached,
            Err(error) => {
                return handle.warn(format!("ephemeris_cache: {error:#}; going on without a cache"));
            }
        };
        handle.info(format!("{} ephemerides from {}", cached.len(), path.display()));
        for ephemeris in &cached {
            self.cached_date = self.cached_date.max(ephemeris.orbit_time);
            self.publish_if_new(ephemeris.clone(), handle);
        }
        let handle = handle.clone();
        self.cache = Some(Cache::start(path, &cached, move |warning| handle.warn(warning)));
    }

    fn serve(mut self, arrivals: Receiver<Arrival>, handle: &Handle) -> Result<()> {
        while handle.is_running() {
            match arrivals.recv_timeout(POLL) {
                Ok(Arrival::Source { index, stamp_ns, event }) => {
                    self.record(index, &event);
                    let date = self.date();
                    for ephemeris in self.feeds[index].receive(event, stamp_ns, date) {
                        self.publish_if_new(ephemeris, handle);
                    }
                    self.repeat_ephemerides(handle);
                }
                Ok(Arrival::Ephemeris(ephemeris)) if self.keep(&ephemeris) && ephemeris.healthy => {
                    self.given_date = Some(ephemeris.orbit_time);
                }
                _ => {}
            }
            if self.diagnostics.is_due() {
                self.feeds.iter_mut().for_each(Feed::tend);
                let statuses = self.feeds.iter_mut().flat_map(|feed| feed.report(&self.ephemerides));
                self.diagnostics
                    .publish(statuses.chain(self.recorder.as_ref().map(Recorder::status)).collect())?;
            }
        }
        if let Some(cache) = self.cache {
            cache.finish();
        }
        if let Some(recorder) = self.recorder {
            recorder.finish();
        }
        Ok(())
    }

    fn record(&self, source: usize, event: &Event) {
        match (&self.recorder, event) {
            (Some(recorder), Event::Bytes(bytes)) => recorder.add_bytes(source, bytes.clone()),
            (Some(recorder), Event::Message(message, payload)) => {
                recorder.add_bytes(source, framing::frame(*message, payload))
            }
            _ => {}
        }
    }

    /// Those of `nav_files` go out too, so that a bag or a recording does without the files.
    fn repeat_ephemerides(&mut self, handle: &Handle) {
        let Some(time) = self.feeds.iter().filter_map(|feed| feed.time).max() else { return };
        for ephemeris in self.repeater.due(&self.ephemerides, time) {
            self.recorder.iter().for_each(|recorder| recorder.add_ephemeris(ephemeris));
            self.publish(ephemeris, handle);
        }
    }

    /// The best date for a stream that has not told its own.
    fn date(&self) -> GpsTime {
        let told = self.feeds.iter().find_map(Feed::date);
        told.or(self.given_date).unwrap_or_else(|| clock_date().max(self.cached_date))
    }

    /// Whether it was news.
    fn keep(&mut self, ephemeris: &Ephemeris) -> bool {
        let is_new = self.ephemerides.insert(ephemeris.clone());
        if is_new {
            self.cache.iter().for_each(|cache| cache.add(ephemeris.clone()));
            self.recorder.iter().for_each(|recorder| recorder.add_ephemeris(ephemeris));
        }
        is_new
    }

    fn publish_if_new(&mut self, ephemeris: Ephemeris, handle: &Handle) {
        if self.keep(&ephemeris) {
            self.publish(&ephemeris, handle);
        }
    }

    fn publish(&self, ephemeris: &Ephemeris, handle: &Handle) {
        if let Err(error) =
            self.ephemeris_out.publish(&from_ephemeris(ephemeris, header(handle.now_ns(), "")))
        {
            handle.warn(format!("cannot publish the ephemeris of {}: {error}", ephemeris.satellite));
        }
    }
}
