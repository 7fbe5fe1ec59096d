//! What every executable needs of ROS: a node, its parameters, its clock, a thread that receives, and a clean exit.

use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{env, panic, thread};

use anyhow::{Context, Result, anyhow};
use futures::{FutureExt, StreamExt};
use r2r::builtin_interfaces::msg::Time;
use r2r::rcl_interfaces::msg::Log;
use r2r::{LogSeverity, ParameterValue, QosProfile, WrappedTypesupport};
use tokio::signal::unix::{SignalKind, signal};

use super::parameter_service::{self, Shown};
use crate::parameters::Parameters;

/// Holds the whole command line while the process runs without its parameter arguments.
const ARGUMENTS_VARIABLE: &str = "RIEMOCAD_ARGUMENTS";
const ARGUMENT_SEPARATOR: &str = "\x1f";
/// The longest that a waiting thread takes to notice the end.
const POLL: Duration = Duration::from_millis(50);

/// Runs an executable whose node is called `name` unless remapped. An error is logged and gives status 1.
pub(super) fn run(name: &str, usage: &str, body: fn(Ros, &Parameters) -> Result<()>) -> ExitCode {
    if env::args_os().any(|argument| argument == "-h" || argument == "--help") {
        println!("{usage}\n\nGive it parameters with: --ros-args --params-file FILE [-p NAME:=VALUE]...");
        return ExitCode::SUCCESS;
    }
    let outcome = hide_parameters_from_rcl().and_then(|arguments| {
        let (parameters, others) = Parameters::from_ros_arguments(name, arguments)?;
        let ros = Ros::new(name, &parameters, others)?;
        body(ros, &parameters)
    });
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    r2r::log_fatal!(name, "{}", format!("{error:#}").replace('\0', " "));
    ExitCode::FAILURE
}

/// rcl rejects `[0, 1.5, 0]`, and r2r hands it the process's own arguments. So the process replaces itself with
/// one that lacks the parameter arguments. Returns the original command line.
fn hide_parameters_from_rcl() -> Result<Vec<String>> {
    if let Ok(original) = env::var(ARGUMENTS_VARIABLE) {
        return Ok(original.split(ARGUMENT_SEPARATOR).map(String::from).collect());
    }
    let text =
        |argument: std::ffi::OsString| argument.into_string().map_err(|bad| anyhow!("{bad:?} is not UTF-8"));
    let original: Vec<String> = env::args_os().map(text).collect::<Result<_>>()?;
    let (mut rest, mut kept) = (original.iter(), Vec::new());
    while let Some(argument) = rest.next() {
        match argument.as_str() {
            "--params-file" | "-p" | "--param" => _ = rest.next(),
            _ => kept.push(argument),
        }
    }
    if kept.len() == original.len() {
        return Ok(original);
    }
    let mut command = Command::new(env::current_exe()?);
    command.arg0(kept[0]).args(&kept[1..]).env(ARGUMENTS_VARIABLE, original.join(ARGUMENT_SEPARATOR));
    Err(command.exec()).context("cannot start again without the parameter arguments")
}

/// r2r panics on an argument that rcl cannot parse.
fn create_context() -> Result<r2r::Context> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let created = panic::catch_unwind(r2r::Context::create);
    panic::set_hook(hook);
    let cause = |payload: Box<dyn std::any::Any + Send>| payload.downcast::<String>().unwrap_or_default();
    Ok(created.map_err(|payload| anyhow!("cannot start ROS: {}", cause(payload)))??)
}

/// The node's clock, log and life, for any thread.
#[derive(Clone)]
pub(super) struct Handle {
    logger: Arc<str>,
    clock: Arc<Mutex<r2r::Clock>>,
    rosout: Arc<Mutex<r2r::Publisher<Log>>>,
    stopped: Arc<AtomicBool>,
}

impl Handle {
    /// The ROS clock in nanoseconds. Under `use_sim_time` it is 0 until `/clock` is heard.
    pub fn now_ns(&self) -> i64 {
        let now = self.clock.lock().ok().and_then(|mut clock| clock.get_now().ok());
        now.unwrap_or_default().as_nanos() as i64
    }

    /// False once SIGINT or SIGTERM has come, or the executable is ending.
    pub fn is_running(&self) -> bool {
        !self.stopped.load(Ordering::Relaxed)
    }

    /// Sleeps until `deadline` or the end, and says whether the executable is still running.
    pub fn sleep_until(&self, deadline: Instant) -> bool {
        while let Some(left) = deadline.checked_duration_since(Instant::now()).filter(|_| self.is_running()) {
            thread::sleep(left.min(POLL));
        }
        self.is_running()
    }

    pub fn info(&self, text: impl AsRef<str>) {
        self.log(LogSeverity::Info, Log::INFO as u8, text.as_ref());
    }

    pub fn warn(&self, text: impl AsRef<str>) {
        self.log(LogSeverity::Warn, Log::WARN as u8, text.as_ref());
    }

    pub fn error(&self, text: impl AsRef<str>) {
        self.log(LogSeverity::Error, Log::ERROR as u8, text.as_ref());
    }

    fn log(&self, severity: LogSeverity, level: u8, text: &str) {
        let msg = text.replace('\0', " ");
        r2r::log(&msg, &self.logger, "", 0, severity);
        // After Humble, rcl leaves `/rosout` to the client library, and r2r does not serve it.
        if let (true, Ok(rosout)) = (r2r::ROS_DISTRO != "humble", self.rosout.lock()) {
            let (stamp, name) = (time_from_ns(self.now_ns()), self.logger.to_string());
            _ = rosout.publish(&Log { stamp, level, name, msg, ..Log::default() });
        }
    }
}

pub(super) fn time_from_ns(nanoseconds: i64) -> Time {
    r2r::Clock::to_builtin_time(&Duration::from_nanos(nanoseconds.max(0) as u64))
}

pub(super) fn ns_from_time(time: &Time) -> i64 {
    i64::from(time.sec) * 1_000_000_000 + i64::from(time.nanosec)
}

type Task = Box<dyn FnMut(&mut r2r::Node) + Send>;

/// A node being set up: declare its topics, then [`Ros::spin`].
pub(super) struct Ros {
    pub node: r2r::Node,
    pub handle: Handle,
    shown: Shown,
    arguments: Vec<String>,
    tasks: Vec<Task>,
}

impl Ros {
    fn new(name: &str, parameters: &Parameters, arguments: Vec<String>) -> Result<Self> {
        let executor = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let (mut interrupt, mut terminate) = {
            let _inside = executor.enter();
            // A file that reaches the size limit would otherwise kill the process. The handler outlives its stream.
            drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?);
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?)
        };
        let mut node = r2r::Node::create(create_context()?, name, "").context("cannot create the node")?;
        let rosout = node.create_publisher("/rosout", reliable(1000).transient_local())?;
        let handle = Handle {
            logger: node.logger().into(),
            clock: node.get_ros_clock(),
            rosout: Arc::new(Mutex::new(rosout)),
            stopped: Arc::default(),
        };
        let use_sim_time = parameters.boolean("use_sim_time")?.unwrap_or(false);
        if use_sim_time {
            node.get_time_source().enable_sim_time(&mut node)?;
        }
        let stopped = handle.stopped.clone();
        thread::spawn(move || {
            executor.block_on(async {
                tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
            });
            stopped.store(true, Ordering::Relaxed);
        });
        parameters.warnings().iter().for_each(|warning| handle.warn(warning));
        let (shown, tasks) = parameter_service::serve(&mut node, parameters)?;
        let ros = Self { node, handle, shown, arguments, tasks };
        ros.show("use_sim_time", ParameterValue::Bool(use_sim_time));
        Ok(ros)
    }

    /// A topic's full name after remapping, to show to a person.
    pub fn resolve(&self, topic: &str) -> String {
        let namespace = self.node.namespace().unwrap_or_default();
        let expand = |name: &str| match name.strip_prefix('~') {
            Some(rest) => self.node.fully_qualified_name().unwrap_or_default() + rest,
            None if name.starts_with('/') => name.into(),
            None => format!("{}/{name}", namespace.trim_end_matches('/')),
        };
        let (topic, own) = (expand(topic), self.node.name().unwrap_or_default() + ":");
        let mut rules = self.arguments.iter().filter_map(|argument| argument.split_once(":="));
        let rule = rules.find(|(from, _)| expand(from.strip_prefix(&own).unwrap_or(from)) == topic);
        rule.map_or(topic, |(_, to)| expand(to))
    }

    /// Shows a parameter's effective value to `ros2 param`. Those that were typed are shown already.
    pub fn show(&self, name: &str, value: ParameterValue) {
        self.shown.set(name, value);
    }

    pub fn publisher<T: WrappedTypesupport>(
        &mut self,
        topic: &str,
        qos: QosProfile,
    ) -> Result<r2r::Publisher<T>> {
        self.node.create_publisher(topic, qos).with_context(|| format!("cannot publish on {topic:?}"))
    }

    /// Calls `receive` with every message, on the receiving thread: it must not block.
    pub fn subscribe<T: WrappedTypesupport + Send + 'static>(
        &mut self,
        topic: &str,
        qos: QosProfile,
        mut receive: impl FnMut(T) + Send + 'static,
    ) -> Result<()> {
        let stream = self.node.subscribe(topic, qos);
        let mut stream = stream.with_context(|| format!("cannot subscribe to {topic:?}"))?;
        // r2r silently drops what does not fit its own short queue, so that is emptied after every spin.
        self.after_each_spin(move |_| {
            while let Some(Some(message)) = stream.next().now_or_never() {
                receive(message);
            }
        });
        Ok(())
    }

    /// Calls `task` on the receiving thread whenever something has arrived, and at least 20 times a second.
    pub fn after_each_spin(&mut self, task: impl FnMut(&mut r2r::Node) + Send + 'static) {
        self.tasks.push(Box::new(task));
    }

    /// Once a second, calls `report` on the receiving thread with the type of each publisher of a resolved topic.
    pub fn watch_publishers(&mut self, topic: &str, mut report: impl FnMut(Vec<String>) + Send + 'static) {
        let (topic, mut due) = (topic.to_owned(), Instant::now());
        self.after_each_spin(move |node| {
            if Instant::now() >= due {
                due = Instant::now() + Duration::from_secs(1);
                let publishers = node.get_publishers_info_by_topic(&topic, false).unwrap_or_default();
                report(publishers.into_iter().map(|info| info.topic_type).collect());
            }
        });
    }

    /// Receives on a thread of its own while `work` runs on this one. `work` returns when it is done, or once
    /// [`Handle::is_running`] is false.
    pub fn spin(self, work: impl FnOnce(&Handle) -> Result<()>) -> Result<()> {
        /// Ends the other thread, also when this one panics.
        struct Stop<'handle>(&'handle Handle);
        impl Drop for Stop<'_> {
            fn drop(&mut self) {
                self.0.stopped.store(true, Ordering::Relaxed);
            }
        }

        let Self { mut node, handle, mut tasks, .. } = self;
        thread::scope(|scope| {
            scope.spawn(|| {
                let _stop = Stop(&handle);
                while handle.is_running() {
                    node.spin_once(POLL);
                    tasks.iter_mut().for_each(|task| task(&mut node));
                }
            });
            let _stop = Stop(&handle);
            work(&handle)
        })
    }
}

/// For publishing: it matches every subscriber.
pub(super) fn reliable(depth: usize) -> QosProfile {
    QosProfile::default().reliable().volatile().keep_last(depth)
}

/// For subscribing: it matches every publisher.
pub(super) fn best_effort(depth: usize) -> QosProfile {
    reliable(depth).best_effort()
}

/// For ephemerides: a late joiner gets those of the last hours.
pub(super) fn latched() -> QosProfile {
    reliable(1024).transient_local()
}
