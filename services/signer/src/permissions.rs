//! Which client may ask for what, for which validator. What no rule allows is refused.

use std::collections::BTreeMap;

use albatross_messages::{AttestRequest, Refusal, RefusalKind, SignRequest, SignerStatus};
use albatross_runtime::grpc::Caller;
use albatross_types::Address;
use serde::{Deserialize, Serialize};

const ANY: &str = "*";

/// One `[[permissions]]` table.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Permission {
    /// A DNS name in the client's certificate.
    pub client: String,
    /// Addresses, or `*`.
    pub validators: Vec<String>,
    /// Kinds of signature, or `*`. Any rule at all lets its client hold the lease.
    pub operations: Vec<String>,
}

impl Permission {
    /// Checks the rule and brings its addresses to their one spelling.
    pub(crate) fn normalised(&self) -> Result<Self, String> {
        if let Some(unknown) =
            self.operations.iter().find(|name| *name != ANY && !SignRequest::KINDS.contains(&name.as_str()))
        {
            return Err(format!("permissions: {unknown:?} is not \"*\" or one of {:?}", SignRequest::KINDS));
        }
        let validators = self.validators.iter().map(|text| match text.as_str() {
            ANY => Ok(text.clone()),
            _ => text
                .parse::<Address>()
                .map(|address| address.to_string())
                .map_err(|error| format!("permissions: {text:?} is {error}")),
        });
        let mut validators: Vec<String> = validators.collect::<Result<_, _>>()?;
        validators.sort();
        Ok(Self { validators, ..self.clone() })
    }

    /// For a rule that is normalised.
    pub(crate) fn allows(&self, kind: &str, validator: &Address) -> bool {
        self.operations.iter().any(|name| name == ANY || name == kind) && self.covers(validator)
    }

    fn covers(&self, validator: &Address) -> bool {
        self.validators.first().is_some_and(|first| first == ANY)
            || self.validators.binary_search(&validator.to_string()).is_ok()
    }
}

/// One caller's rules.
pub(crate) struct Rights(Vec<Permission>);

impl Rights {
    /// With no rule, a caller can do nothing, unless the link is plaintext and so has no names for rules to use.
    pub fn of(caller: &Caller, rules: &[Permission]) -> Result<Self, Refusal> {
        if caller.names.is_none() {
            return Ok(Self::unlimited());
        }
        let own: Vec<_> = rules.iter().filter(|rule| caller.may_act_as(&rule.client)).cloned().collect();
        if own.is_empty() {
            Err(RefusalKind::Forbidden.because("no permission names this client"))
        } else {
            Ok(Self(own))
        }
    }

    pub fn unlimited() -> Self {
        Self(vec![Permission { client: String::new(), validators: vec![ANY.into()], operations: vec![ANY.into()] }])
    }

    pub fn check(&self, request: &SignRequest) -> Result<(), Refusal> {
        let kind = request.kind();
        match request.validators().iter().find(|validator| !self.allows(kind, validator)) {
            Some(validator) => Err(forbidden(kind, validator)),
            None => Ok(()),
        }
    }

    /// Attestations stand alone, so those that are not permitted are left out, unless that is all of them.
    pub fn narrow(&self, mut request: AttestRequest) -> Result<AttestRequest, Refusal> {
        let kind = AttestRequest::KIND;
        let first = request.attesters.first().copied();
        request.attesters.retain(|(validator, _)| self.allows(kind, validator));
        match first.filter(|_| request.attesters.is_empty()) {
            Some((validator, _)) => Err(forbidden(kind, &validator)),
            None => Ok(request),
        }
    }

    /// A client learns only of its own validators, and so asks for no others. Validators vote together, so
    /// one for which it may not vote shows as paused, and is left out.
    pub fn visible(&self, mut status: SignerStatus) -> SignerStatus {
        status.keys.retain(|(validator, _)| self.covers(validator));
        let mut paused: BTreeMap<_, _> =
            status.paused.into_iter().filter(|(validator, _)| self.covers(validator)).collect();
        for (validator, _) in status.keys.iter().filter(|(validator, _)| !self.allows("vote", validator)) {
            paused
                .entry(*validator)
                .or_insert_with(|| format!("this client has no permission for vote of {validator}"));
        }
        SignerStatus { paused: paused.into_iter().collect(), ..status }
    }

    pub fn covers(&self, validator: &Address) -> bool {
        self.0.iter().any(|rule| rule.covers(validator))
    }

    pub fn allows(&self, kind: &str, validator: &Address) -> bool {
        self.0.iter().any(|rule| rule.allows(kind, validator))
    }
}

fn forbidden(kind: &str, validator: &Address) -> Refusal {
    RefusalKind::Forbidden.because(format!("this client has no permission for {kind} of {validator}"))
}

#[cfg(test)]
mod tests {
    use albatross_testkit::Network;

    use super::*;

    #[test]
    fn attestations_without_permission_are_left_out() {
        let network = Network::default();
        let keys = |at: usize| (network.identities[at].address, network.identities[at].voting.proof_key().public());
        let rule = |at: usize, operation: &str| Permission {
            client: "proposer".into(),
            validators: vec![keys(at).0.to_string()],
            operations: vec![operation.into()],
        };
        let rights = Rights(vec![rule(0, "attestation"), rule(1, "vote")]);
        let block = network.next(&network.start());
        let narrow = |attesters| rights.narrow(AttestRequest { block: block.clone(), attesters });

        assert_eq!(narrow(vec![keys(2), keys(1), keys(0)]).map(|request| request.attesters), Ok(vec![keys(0)]));
        assert_eq!(narrow(vec![keys(1), keys(2)]).map_err(|refusal| refusal.kind), Err(RefusalKind::Forbidden));
    }
}
