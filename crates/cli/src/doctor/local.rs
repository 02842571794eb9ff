//! What can be seen on a service's own machine.

use std::net::SocketAddr;
use std::path::Path;

use albatross_runtime::grpc::Credentials;
use albatross_runtime::{DiskSpace, now, probe};

use super::Outcome;

const DAY_MS: u64 = 86_400_000;
const RENEW_WITHIN_DAYS: u64 = 7;
/// Free space is short when it is under both of these.
const LEAST_FREE_PERCENT: u64 = 10;
const AMPLE_FREE_BYTES: u64 = 10 << 30;

pub fn readiness(admin: SocketAddr) -> Outcome {
    match probe(admin, "readyz") {
        Ok(reasons) if reasons.is_empty() => Ok("ready".into()),
        Ok(reasons) => Err(reasons.join("; ")),
        Err(error) => Err(format!("nothing answers at {admin} ({error}); start the service, or read its log")),
    }
}

pub fn disk(folder: &Path) -> Outcome {
    albatross_disk::check_folder_path(folder).map_err(|error| error.to_string())?;
    let DiskSpace { free_bytes, total_bytes } = DiskSpace::at(folder)
        .map_err(|error| format!("{}: {error}; mount its volume, or correct data_dir", folder.display()))?;
    let space = format!("{} of {} MB free", free_bytes >> 20, total_bytes >> 20);
    match free_bytes < AMPLE_FREE_BYTES.min(total_bytes / 100 * LEAST_FREE_PERCENT) {
        true => Err(format!("{space}; make room or grow the volume, since a failed write stops the service")),
        false => Ok(space),
    }
}

pub fn certificate(credentials: Option<&Credentials>) -> Outcome {
    let Some((expiry, is_trusted)) = credentials.map(Credentials::standing) else {
        return Ok("none: plaintext on loopback".into());
    };
    match expiry.since(now()).0 / DAY_MS {
        _ if expiry < now() => Err("it or its CA has expired; renew it with `albatross certificates`".into()),
        _ if !is_trusted => {
            Err("grpc.ca does not vouch for it; issue it from that CA, for client and server use".into())
        }
        ..RENEW_WITHIN_DAYS => {
            Err(format!("it or its CA expires within {RENEW_WITHIN_DAYS} days; renew it with `albatross certificates`"))
        }
        days => Ok(format!("valid for {days} more days")),
    }
}
