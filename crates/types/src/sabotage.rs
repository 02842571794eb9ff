//! Deliberate faults in the rules, with which the simulator's tests show that its checks can fail.
//!
//! A release build has no way to switch one on: [`Sabotage::during`] is not compiled into it.

use std::cell::Cell;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sabotage {
    /// Half of the slots make a quorum.
    LowQuorum,
    /// A locked validator prevotes for any valid proposal.
    IgnoredLock,
    /// The signer answers without syncing its journal.
    SkippedSync,
    /// An owner builds only on its own head, and on none that ties with it.
    OwnHeadOnly,
    /// A tied head that arrives late gets no skip timer of its own.
    SharedSkipTimer,
    /// The limits on side branches also keep out a tied head that gives someone a new turn.
    DroppedTie,
    /// The first proof against a validator keeps out all later ones.
    FirstProofOnly,
    /// A new journal starts to sign without having seen a new macro block.
    StaleJournal,
    /// A full node starts without the validators of the epoch before, whose offences it must judge.
    ForgottenValidators,
}

thread_local!(static CURRENT: Cell<Option<Sabotage>> = const { Cell::new(None) });

impl Sabotage {
    /// Runs `work` with this fault, on this thread alone.
    #[cfg(debug_assertions)]
    pub fn during<T>(self, work: impl FnOnce() -> T) -> T {
        CURRENT.set(Some(self));
        let result = work();
        CURRENT.set(None);
        result
    }

    pub fn is_on(self) -> bool {
        cfg!(debug_assertions) && CURRENT.get() == Some(self)
    }
}
