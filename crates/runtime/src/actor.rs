//! The actix actor around a service's state machine: one mailbox, one timer, and a real bound on the queue.

use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, Addr, Arbiter, AsyncContext, Context, Handler, Message, SpawnHandle};
use albatross_types::Timestamp;
use futures::{Stream, StreamExt};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::AbortHandle;
use tonic::Status;

use crate::health::Probe;
use crate::{Health, now};

/// Messages that may be queued. Actix's own mailbox capacity is only a hint.
const QUEUE_LIMIT: usize = 256;
/// How long a caller waits for a place in the queue.
const QUEUE_WAIT: Duration = Duration::from_secs(5);
/// An actor that answers nothing for this long is wedged.
const WEDGED_AFTER: Duration = Duration::from_secs(30);

/// A state machine with the IO that carries out its decisions. Its methods are its messages.
pub trait Machine: Sized + Send + Unpin + 'static {
    /// Performs all pending outputs and returns the next deadline.
    ///
    /// It runs at the start, at each deadline, and after each run of queued messages *before* their
    /// replies are sent. A machine that syncs its file here therefore never acknowledges what is not on
    /// disk, and requests that arrive together share one sync.
    fn settle(&mut self, mailbox: &Mailbox<Self>, now: Timestamp) -> Option<Timestamp>;
}

/// Where an actor runs.
#[derive(Clone, Copy)]
pub enum Thread {
    /// With the gRPC server: for a machine that never blocks.
    Shared,
    /// Alone: for one that syncs files or checks signatures.
    Own,
}

/// The way to a running machine.
pub struct Mailbox<M: Machine> {
    address: Addr<Host<M>>,
    places: Arc<Semaphore>,
}

impl<M: Machine> Mailbox<M> {
    /// Starts the actor and ties the process's liveness to it.
    pub fn start(machine: M, thread: Thread, health: &Health) -> Self {
        let places = Arc::new(Semaphore::new(QUEUE_LIMIT));
        let arbiter = match thread {
            Thread::Shared => Arbiter::current(),
            Thread::Own => Arbiter::new().handle(),
        };
        let own_places = places.clone();
        let address = Host::start_in_arbiter(&arbiter, move |context| Host {
            machine,
            mailbox: Self { address: context.address(), places: own_places },
            timer: None,
            replies: Vec::new(),
        });
        let mailbox = Self { address, places };
        let probed = mailbox.clone();
        let places = mailbox.places.clone();
        health.set_probe(Probe {
            answers: Box::new(move || {
                let probed = probed.clone();
                Box::pin(async move { tokio::time::timeout(WEDGED_AFTER, probed.tell(|_, _| ())).await.is_ok() })
            }),
            backlog: Box::new(move || QUEUE_LIMIT - places.available_permits()),
        });
        mailbox
    }

    /// Runs `message` on the machine for a caller that can be told to come back later.
    ///
    /// If the caller gives up, the message may still be handled, so messages must be safe to repeat.
    pub async fn ask<R: Send + 'static>(
        &self,
        message: impl FnOnce(&mut M, Timestamp) -> R + Send + 'static,
    ) -> Result<R, Status> {
        let place = tokio::time::timeout(QUEUE_WAIT, self.places.clone().acquire_owned()).await;
        let place = place.map_err(|_| Status::resource_exhausted("the service is overloaded; try again"))?;
        self.send(place, message).await.map_err(|_| Status::unavailable("the service is stopping"))
    }

    /// Runs `message` on the machine, however long the wait. For the service's own tasks, whose number is bounded.
    pub async fn tell(&self, message: impl FnOnce(&mut M, Timestamp) + Send + 'static) {
        let _ = self.send(self.places.clone().acquire_owned().await, message).await;
    }

    /// Hands each item of `stream` to the machine, taking the next only when the last is handled.
    pub fn feed<T: Send + 'static>(
        &self,
        mut stream: impl Stream<Item = T> + Send + Unpin + 'static,
        handle: fn(&mut M, T, Timestamp),
    ) -> AbortHandle {
        let mailbox = self.clone();
        let task = tokio::spawn(async move {
            while let Some(item) = stream.next().await {
                mailbox.tell(move |machine, now| handle(machine, item, now)).await;
            }
        });
        task.abort_handle()
    }

    fn send<R: Send + 'static>(
        &self,
        place: impl Send + 'static,
        message: impl FnOnce(&mut M, Timestamp) -> R + Send + 'static,
    ) -> oneshot::Receiver<R> {
        let (reply, answer) = oneshot::channel();
        self.address.do_send(Call(Box::new(move |host, context| {
            let result = message(&mut host.machine, now());
            if host.replies.is_empty() {
                // To the back of the queue, behind whatever is waiting now.
                context.address().do_send(Call(Box::new(Host::settle)));
            }
            host.replies.push(Box::new(move || {
                drop(place);
                let _ = reply.send(result);
            }));
        })));
        answer
    }
}

impl<M: Machine> Clone for Mailbox<M> {
    fn clone(&self) -> Self {
        Self { address: self.address.clone(), places: self.places.clone() }
    }
}

struct Host<M: Machine> {
    machine: M,
    mailbox: Mailbox<M>,
    timer: Option<(Timestamp, SpawnHandle)>,
    /// Held back until the machine has settled.
    replies: Vec<Box<dyn FnOnce()>>,
}

type Work<M> = Box<dyn FnOnce(&mut Host<M>, &mut Context<Host<M>>) + Send>;

struct Call<M: Machine>(Work<M>);

impl<M: Machine> Message for Call<M> {
    type Result = ();
}

impl<M: Machine> Host<M> {
    fn settle(&mut self, context: &mut Context<Self>) {
        let deadline = self.machine.settle(&self.mailbox, now());
        self.replies.drain(..).for_each(|reply| reply());
        if deadline == self.timer.map(|(armed, _)| armed) {
            return;
        }
        if let Some((_, stale)) = self.timer.take() {
            context.cancel_future(stale);
        }
        self.timer = deadline.map(|deadline| {
            let timer = context.run_later(deadline.since(now()).into(), |host, context| {
                host.timer = None;
                host.settle(context);
            });
            (deadline, timer)
        });
    }
}

impl<M: Machine> Actor for Host<M> {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.settle(context);
    }
}

impl<M: Machine> Handler<Call<M>> for Host<M> {
    type Result = ();

    fn handle(&mut self, Call(work): Call<M>, context: &mut Context<Self>) {
        work(self, context);
    }
}
