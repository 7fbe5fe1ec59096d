//! A serial port or a TCP stream, kept open on a thread of its own.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::fd::AsFd;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use serial2::{KeepSettings, SerialPort};
use socket2::{SockRef, TcpKeepalive};

use super::settings::{Driver, Source};
use super::{Event, Inbox, baud};
use crate::ros::runtime::Handle;

/// The longest that a read or a write waits.
const PATIENCE: Duration = Duration::from_millis(100);
const RETRY: Duration = Duration::from_millis(500);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const CHUNK_BYTES: usize = 4096;

/// What the bridge asks of a link.
pub(super) enum Command {
    Send(Vec<u8>),
    SetBaud(u32),
}

trait Stream: Read + Write {
    fn set_baud(&mut self, _: u32) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for TcpStream {}

impl Stream for SerialPort {
    fn set_baud(&mut self, baud: u32) -> io::Result<()> {
        let mut settings = self.get_configuration()?;
        settings.set_raw();
        settings.set_baud_rate(baud)?;
        self.set_configuration(&settings)
    }
}

/// Reads `source` into `inbox` until the end, and obeys what is sent to the result.
pub(super) fn spawn(source: Source, inbox: Inbox, handle: Handle) -> SyncSender<Command> {
    let (sender, commands) = mpsc::sync_channel(4);
    // Never joined, so that a slow name look-up cannot hold up the exit.
    thread::spawn(move || {
        loop {
            let opened =
                if source.driver == Driver::Serial { open_port(&source) } else { connect(&source.address) };
            let outcome = opened.and_then(|mut stream| relay(&mut *stream, &commands, &inbox, &handle));
            if let Err(error) = outcome {
                inbox.deliver(Event::Disconnected(explain(&error, source.driver)));
            }
            if !handle.sleep_until(Instant::now() + RETRY) {
                return;
            }
        }
    });
    sender
}

fn open_port(source: &Source) -> io::Result<Box<dyn Stream>> {
    let mut port = SerialPort::open(&source.address, KeepSettings)?;
    // Two readers of one port would each get half of the bytes.
    if let Err(TryLockError::WouldBlock) = File::from(port.as_fd().try_clone_to_owned()?).try_lock() {
        return Err(ErrorKind::ResourceBusy.into());
    }
    port.set_baud(source.baud.unwrap_or(baud::RATES[0]))?;
    port.set_read_timeout(PATIENCE)?;
    port.set_write_timeout(PATIENCE)?;
    Ok(Box::new(port))
}

fn connect(address: &str) -> io::Result<Box<dyn Stream>> {
    let mut outcome = Err(io::Error::other("the name has no address"));
    for address in address.to_socket_addrs()? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
    }
    let stream = outcome?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    // A receiver that loses power never closes its end; only probes tell it from a quiet one.
    let second = Duration::from_secs(1);
    let probes = TcpKeepalive::new().with_time(2 * second).with_interval(second).with_retries(3);
    SockRef::from(&stream).set_tcp_keepalive(&probes)?;
    Ok(Box::new(stream))
}

fn relay(
    stream: &mut dyn Stream,
    commands: &Receiver<Command>,
    inbox: &Inbox,
    handle: &Handle,
) -> io::Result<()> {
    let is_passing = |error: &io::Error| match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::Interrupted => true,
        // The port's own timeout has no code; the system's means that the probes went unanswered.
        ErrorKind::TimedOut => error.raw_os_error().is_none(),
        _ => false,
    };
    inbox.deliver(Event::Connected);
    let mut buffer = [0; CHUNK_BYTES];
    while handle.is_running() {
        // A command that fails has no effect, and so is followed by another.
        for command in commands.try_iter() {
            _ = match command {
                Command::Send(bytes) => stream.write_all(&bytes),
                Command::SetBaud(baud) => stream.set_baud(baud),
            };
        }
        match stream.read(&mut buffer) {
            Ok(0) => return Err(ErrorKind::BrokenPipe.into()),
            Ok(count) => inbox.deliver(Event::Bytes(buffer[..count].to_vec())),
            Err(error) if is_passing(&error) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn explain(error: &io::Error, driver: Driver) -> String {
    match (error.kind(), driver) {
        (ErrorKind::BrokenPipe, Driver::Serial) => "unplugged".into(),
        (ErrorKind::BrokenPipe, _) => "closed by the other end".into(),
        (ErrorKind::PermissionDenied, Driver::Serial) => {
            format!("{error}; add this user to the group dialout")
        }
        (ErrorKind::ResourceBusy, Driver::Serial) => "another program has it open".into(),
        _ => error.to_string(),
    }
}
