//! A loopback TCP relay that can go silent without closing.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, RwLock};
use std::time::{Duration, Instant};

pub struct Relay {
    pub address: SocketAddr,
    /// Held for writing during a stall. It counts the cuts.
    gate: Arc<RwLock<u32>>,
    bytes: Arc<AtomicUsize>,
}

impl Relay {
    /// Its threads end with the test process.
    pub fn to(target: SocketAddr) -> Self {
        Self::with_delay(target, Duration::ZERO)
    }

    /// Each byte takes `delay` in either direction.
    pub fn with_delay(target: SocketAddr, delay: Duration) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { address: listener.local_addr().unwrap(), gate: Arc::default(), bytes: Arc::default() };
        let bytes = relay.bytes.clone();
        let gate = relay.gate.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(target) else { continue };
                for (from, to) in [(&client, &server), (&server, &client)] {
                    let from = delayed(from.try_clone().unwrap(), delay);
                    let to = to.try_clone().unwrap();
                    let gate = gate.clone();
                    let bytes = bytes.clone();
                    std::thread::spawn(move || pump(from, to, &gate, &bytes));
                }
            }
        });
        relay
    }

    /// All that has come to it so far, in both directions.
    #[allow(dead_code, reason = "for the benchmarks")]
    pub fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }

    /// The open connections lose all that is sent from now on, and stay open. New ones work.
    pub fn cut(&self) {
        *self.gate.write().unwrap() += 1;
    }

    pub fn stall_for(&self, duration: Duration) {
        self.stall_during(|| std::thread::sleep(duration));
    }

    pub fn stall_during(&self, work: impl FnOnce()) {
        let _closed = self.gate.write().unwrap();
        work();
    }
}

/// A thread of its own reads ahead, so that the delays of successive pieces do not add up.
fn delayed(mut from: TcpStream, delay: Duration) -> Box<dyn Read + Send> {
    if delay.is_zero() {
        return Box::new(from);
    }
    let (sender, pieces) = std::sync::mpsc::channel();
    let (reader, mut writer) = std::io::pipe().unwrap();
    std::thread::spawn(move || {
        let mut buffer = [0; 16_384];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let _ = sender.send((Instant::now() + delay, buffer[..length].to_vec()));
        }
    });
    std::thread::spawn(move || {
        pieces.iter().try_for_each(|(due, piece)| {
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            writer.write_all(&piece)
        })
    });
    Box::new(reader)
}

fn pump(mut from: impl Read, mut to: TcpStream, gate: &RwLock<u32>, bytes: &AtomicUsize) {
    let cuts = *gate.read().unwrap();
    let mut buffer = [0; 16_384];
    let _ = to.set_nodelay(true);
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        bytes.fetch_add(length, Ordering::Relaxed);
        let is_whole = *gate.read().unwrap() == cuts;
        if is_whole && to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    if *gate.read().unwrap() == cuts {
        let _ = to.shutdown(Shutdown::Both);
    }
}
