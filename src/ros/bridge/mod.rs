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

use self::cache::Cache;
use self::feed::Feed;
use self::recorder::{Plan, Recorder};
use super::diagnostics::Diagnostics;
use super::orbits::{self, Broadcast, OrbitPublisher};
use super::repeater::Repeater;
use super::runtime::{self, Handle, Ros, latched};
use crate::formats::read_ephemerides;
use crate::formats::receiver::{MessageType, clock_date};
use crate::gnss::{Band, EphemerisStore, GpsTime};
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
    /// From the ephemerides' topics, where others may publish too.
    Broadcast(Box<Broadcast>),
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
    orbit_out: OrbitPublisher,
    /// Only the satellites of these need an ephemeris; empty means all.
    signals: Vec<Band>,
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
        ephemerides.extend(Broadcast::all_read(read_ephemerides(path)?));
    }
    let mut times: Vec<_> = Broadcast::all_in(&ephemerides).map(|orbit| orbit.time()).collect();
    times.sort_unstable();

    let (queue, arrivals) = mpsc::sync_channel(MAX_EVENTS);
    let mut feeds = Vec::new();
    for (index, source) in sources.into_iter().enumerate() {
        let inbox =
            Inbox { index, queue: queue.clone(), handle: ros.handle.clone(), dropped: Arc::default() };
        feeds.push(Feed::open(&mut ros, source, inbox)?);
    }
    orbits::subscribe(&mut ros, latched(), move |orbit| {
        if let Some(orbit) = orbit {
            _ = queue.try_send(Arrival::Broadcast(Box::new(orbit)));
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
        orbit_out: OrbitPublisher::new(&mut ros)?,
        // A wrong setting of the solver's is for the node to refuse.
        signals: parameters.settings().map(|config| config.signals).unwrap_or_default(),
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
        for orbit in &cached {
            self.cached_date = self.cached_date.max(orbit.time());
            self.publish_if_new(orbit, handle);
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
                    for orbit in self.feeds[index].receive(event, stamp_ns, date) {
                        self.publish_if_new(&orbit, handle);
                    }
                    self.repeat_ephemerides(handle);
                }
                Ok(Arrival::Broadcast(orbit)) if self.keep(&orbit) && orbit.is_healthy() => {
                    self.given_date = Some(orbit.time());
                }
                _ => {}
            }
            if self.diagnostics.is_due() {
                self.feeds.iter_mut().for_each(Feed::tend);
                let statuses =
                    self.feeds.iter_mut().flat_map(|feed| feed.report(&self.ephemerides, &self.signals));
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
        for orbit in &self.repeater.due(&self.ephemerides, time) {
            self.recorder.iter().for_each(|recorder| recorder.add_orbit(orbit));
            self.publish(orbit, handle);
        }
    }

    /// The best date for a stream that has not told its own.
    fn date(&self) -> GpsTime {
        let told = self.feeds.iter().find_map(Feed::date);
        told.or(self.given_date).unwrap_or_else(|| clock_date().max(self.cached_date))
    }

    /// Whether it was news.
    fn keep(&mut self, orbit: &Broadcast) -> bool {
        let is_new = orbit.clone().keep_in(&mut self.ephemerides);
        if is_new {
            self.cache.iter().for_each(|cache| cache.add(orbit.clone()));
            self.recorder.iter().for_each(|recorder| recorder.add_orbit(orbit));
        }
        is_new
    }

    fn publish_if_new(&mut self, orbit: &Broadcast, handle: &Handle) {
        if self.keep(orbit) {
            self.publish(orbit, handle);
        }
    }

    fn publish(&self, orbit: &Broadcast, handle: &Handle) {
        if let Err(error) = self.orbit_out.publish(orbit, handle.now_ns()) {
            handle.warn(format!("cannot publish the ephemeris of {}: {error}", orbit.satellite()));
        }
    }
}
