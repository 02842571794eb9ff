//! A loopback TCP relay that can go silent without closing.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, RwLock};
use std::time::Duration;

pub struct Relay {
    pub address: SocketAddr,
    /// Held for writing during a stall. It counts the cuts.
    gate: Arc<RwLock<u32>>,
}

impl Relay {
    /// Its threads end with the test process.
    pub fn to(target: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { address: listener.local_addr().unwrap(), gate: Arc::default() };
        let gate = relay.gate.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(target) else { continue };
                for (from, to) in [(&client, &server), (&server, &client)] {
                    let from = from.try_clone().unwrap();
                    let to = to.try_clone().unwrap();
                    let gate = gate.clone();
                    std::thread::spawn(move || pump(from, to, &gate));
                }
            }
        });
        relay
    }

    /// The open connections lose all that is sent from now on, and stay open. New ones work.
    pub fn cut(&self) {
        *self.gate.write().unwrap() += 1;
    }

    pub fn stall_for(&self, duration: Duration) {
        let _closed = self.gate.write().unwrap();
        std::thread::sleep(duration);
    }
}

fn pump(mut from: TcpStream, mut to: TcpStream, gate: &RwLock<u32>) {
    let cuts = *gate.read().unwrap();
    let mut buffer = [0; 16_384];
    let _ = to.set_nodelay(true);
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        let is_whole = *gate.read().unwrap() == cuts;
        if is_whole && to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    if *gate.read().unwrap() == cuts {
        let _ = to.shutdown(Shutdown::Both);
    }
}
