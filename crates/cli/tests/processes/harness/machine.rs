//! Sharing the machine among tests.
//!
//! Most tests wait for conditions and pass however busy the machine is, so they run side by side. A test that must
//! meet the product's real timeouts calls [`run_alone`] first.

use std::cell::RefCell;
use std::sync::{Arc, Condvar, Mutex, Weak};

static USERS: Mutex<Users> = Mutex::new(Users { sharing: 0, waiting_to_be_alone: 0, is_taken: false });
static USERS_CHANGED: Condvar = Condvar::new();

thread_local! {
    /// The claim of the test on this thread. A test that waited for a second claim would wait for itself.
    static OWN_CLAIM: RefCell<Weak<Claim>> = const { RefCell::new(Weak::new()) };
}

struct Users {
    sharing: usize,
    waiting_to_be_alone: usize,
    /// One test has the whole machine.
    is_taken: bool,
}

/// A test's right to run processes, until this is dropped.
pub enum Claim {
    Shared,
    Alone,
}

/// Waits until no other test runs processes, and keeps it so while the result lives.
#[must_use]
pub fn run_alone() -> Arc<Claim> {
    assert!(OWN_CLAIM.with_borrow(Weak::upgrade).is_none(), "call this before the test takes ports");
    let mut users = USERS.lock().unwrap();
    users.waiting_to_be_alone += 1;
    let mut users = USERS_CHANGED.wait_while(users, |users| users.is_taken || users.sharing > 0).unwrap();
    users.waiting_to_be_alone -= 1;
    users.is_taken = true;
    remember(Claim::Alone)
}

/// Waits for the tests that run alone, unless this test has a claim already. Call it on the test's own thread.
pub(super) fn share() -> Arc<Claim> {
    if let Some(claim) = OWN_CLAIM.with_borrow(Weak::upgrade) {
        return claim;
    }
    let must_wait = |users: &mut Users| users.is_taken || users.waiting_to_be_alone > 0;
    USERS_CHANGED.wait_while(USERS.lock().unwrap(), must_wait).unwrap().sharing += 1;
    remember(Claim::Shared)
}

fn remember(claim: Claim) -> Arc<Claim> {
    let claim = Arc::new(claim);
    OWN_CLAIM.set(Arc::downgrade(&claim));
    claim
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut users = USERS.lock().unwrap();
        match self {
            Self::Shared => users.sharing -= 1,
            Self::Alone => users.is_taken = false,
        }
        USERS_CHANGED.notify_all();
    }
}
