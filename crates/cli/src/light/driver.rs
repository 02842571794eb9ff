//! Does the IO that a light client asks for.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use albatross_client::{Api, ApiError};
use albatross_light::client::{Client, Failure, Notice, Progress, Report, Step};
use albatross_runtime::now;
use albatross_types::{Hash, Millis};
use albatross_zk::Verifier;

use super::cache::Cache;
use super::verifier_key;
use crate::output::progress;

const PROGRESS_EVERY: Duration = Duration::from_secs(1);

pub struct Driver {
    client: Client,
    apis: Vec<Api>,
    cache: Cache,
    /// The macro block that the cache has.
    saved: Hash,
    key_file: Option<PathBuf>,
    verifier: Option<Verifier>,
    shown: Instant,
}

impl Driver {
    pub fn new(mut client: Client, urls: &[String], cache: Cache, key_file: Option<PathBuf>) -> Self {
        if let Some(bytes) = cache.load_progress() {
            client.restore(&bytes);
        }
        let apis = urls.iter().map(|url| Api::new(url, Client::TIMEOUT.into())).collect();
        let saved = client.chain().finalized().hash;
        Self { client, apis, cache, saved, key_file, verifier: None, shown: Instant::now() }
    }

    pub fn client(&self) -> &Client {
        &self.client
    }

    /// Each call after the first waits a moment and repeats the request.
    pub fn next_report(&mut self) -> Result<Box<Report>, Failure> {
        loop {
            let step = self.client.poll(now());
            for notice in self.client.take_notices() {
                // A failure names each server's trouble itself.
                if !matches!((&step, &notice), (Step::Failed(_), Notice::Server { .. })) {
                    progress(&format!("note: {notice}"));
                }
            }
            match step {
                Step::Ask(ask) => {
                    self.show_progress();
                    let answer = self.apis[ask.server].fetch(&ask.question).map_err(|error| match error {
                        ApiError::Unreachable { reason, .. } => reason,
                        refused => refused.to_string(),
                    });
                    self.client.handle_answer(&ask, answer, now());
                    self.save();
                }
                Step::NeedVerifier => {
                    let restore = || verifier_key::restore(self.key_file.as_deref(), self.cache.verifier_key());
                    self.client.handle_verifier(Ok(self.verifier.get_or_insert_with(restore)));
                }
                Step::Wait(pause) => std::thread::sleep(pause.into()),
                Step::Done(report) => return Ok(report),
                Step::Failed(failure) => return Err(failure),
            }
        }
    }

    fn save(&mut self) {
        let finalized = self.client.chain().finalized().hash;
        if std::mem::replace(&mut self.saved, finalized) != finalized
            && let Some(bytes) = self.client.save()
        {
            self.cache.save_progress(&bytes);
        }
    }

    fn show_progress(&mut self) {
        let is_due = self.shown.elapsed() >= PROGRESS_EVERY;
        if let Some(Progress { done, total, time_left }) = self.client.progress(now()).filter(|_| is_due) {
            let time_left = Millis(time_left.0.div_ceil(1_000).max(1).saturating_mul(1_000));
            progress(&format!("verified {done} of about {total} elections, about {time_left} left"));
            self.shown = Instant::now();
        }
    }
}
