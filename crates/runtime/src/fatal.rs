//! Errors that end the process.

use std::io::Write;
use std::process::ExitCode;

use albatross_disk::DiskError;

use crate::stderr::LossyStderr;

#[derive(Debug, thiserror::Error)]
pub enum Fatal {
    /// Bad usage or config: exit status 2.
    #[error("{0}")]
    Usage(String),
    /// Anything else: exit status 1.
    #[error("{0}")]
    Failed(String),
}

impl Fatal {
    pub fn usage(message: impl ToString) -> Self {
        Self::Usage(message.to_string())
    }

    pub fn failed(message: impl ToString) -> Self {
        Self::Failed(message.to_string())
    }

    /// Prints one line to stderr. Control characters, which may come from a file or a server, become spaces.
    pub fn report(&self) -> ExitCode {
        let line = self.to_string().replace(char::is_control, " ");
        let line = format!("error: {}", line.trim_end());
        if LossyStderr::is_in_use() {
            LossyStderr::write_line(&line);
            LossyStderr::drain();
        } else {
            let _ = writeln!(std::io::stderr(), "{line}");
        }
        ExitCode::from(if matches!(self, Self::Usage(_)) { 2 } else { 1 })
    }
}

impl From<DiskError> for Fatal {
    fn from(error: DiskError) -> Self {
        match error {
            DiskError::OtherChain { .. } | DiskError::Exists(_) => Self::usage(error),
            _ => Self::failed(error),
        }
    }
}

/// Ends the process after a failed write, before anything that depends on it can be seen.
pub fn crash(error: impl std::fmt::Display) -> ! {
    tracing::error!(%error, "a write failed; stopping so that nothing unrecorded is released");
    LossyStderr::drain();
    std::process::exit(1)
}
