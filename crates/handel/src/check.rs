//! Sum first and verify once; search for the culprit only when that fails.

use albatross_crypto::BlsClaim;

/// The cryptography that has been done so far.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Effort {
    /// Each is one check of a signature, of whatever size.
    pub pairings: u64,
    /// Contributions that were decoded for a check.
    pub contributions: u64,
}

impl Effort {
    /// Says for each claim whether it holds. One that could not be decoded does not.
    pub(crate) fn check(&mut self, message: &[u8], claims: &[Option<BlsClaim>]) -> Vec<bool> {
        self.contributions += claims.len() as u64;
        let mut verdicts = Vec::new();
        let decoded: Vec<_> = claims.iter().flatten().collect();
        if !decoded.is_empty() {
            self.bisect(message, &decoded, false, &mut verdicts);
        }
        let mut verdicts = verdicts.into_iter();
        claims.iter().map(|claim| claim.is_some() && verdicts.next() == Some(true)).collect()
    }

    /// Returns whether all hold.
    fn bisect(&mut self, message: &[u8], claims: &[&BlsClaim], has_culprit: bool, verdicts: &mut Vec<bool>) -> bool {
        self.pairings += u64::from(!has_culprit);
        let all_hold = !has_culprit && BlsClaim::all_hold(message, claims);
        if all_hold || claims.len() == 1 {
            verdicts.extend(claims.iter().map(|_| all_hold));
        } else {
            let (left, right) = claims.split_at(claims.len() / 2);
            let is_in_right = self.bisect(message, left, false, verdicts);
            self.bisect(message, right, is_in_right, verdicts);
        }
        all_hold
    }
}
