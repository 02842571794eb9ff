//! The operator's commands for the passwords of key files, shared by both binaries.

use std::path::PathBuf;

use albatross_keystore::{KeyFile, Password, PasswordSource, seal_new_password};
use albatross_runtime::Fatal;

#[derive(clap::Subcommand)]
pub enum PasswordCommand {
    /// Make a random password, and keep it in an unlock file, encrypted by Vault's transit engine or a PKCS#11 token
    Seal {
        /// The unlock file. It then serves wherever a password file does
        file: PathBuf,
    },
    /// Encrypt key files or shares with another password. Each file changes in one step, and a run can be repeated
    Change {
        #[arg(required = true)]
        files: Vec<PathBuf>,
        /// The password file or unlock file of the new password
        #[arg(long, value_name = "FILE")]
        to: PathBuf,
        /// That of the old one [default: ALBATROSS_PASSWORD; none]
        #[arg(long, value_name = "FILE")]
        password_file: Option<PathBuf>,
    },
}

impl PasswordCommand {
    /// Returns the result, to be printed.
    pub fn run(self) -> Result<String, Fatal> {
        match self {
            Self::Seal { file } => {
                seal_new_password(&file).map_err(Fatal::usage)?;
                Ok(format!("sealed a new password into {}; back that file up with the keys", file.display()))
            }
            Self::Change { files, to, password_file } => {
                let new = Password::read(&to).map_err(Fatal::usage)?;
                let mut source = PasswordSource::new(password_file);
                let old = source.get(false).map_err(Fatal::usage)?;
                for file in &files {
                    // An earlier run may have got as far as this file.
                    let changed = KeyFile::change_password(file, old, &new);
                    let changed =
                        changed.or_else(|error| KeyFile::change_password(file, Some(&new), &new).or(Err(error)));
                    changed.map_err(Fatal::usage)?;
                }
                eprintln!("note: copies and backups still open with the old password");
                Ok(files.iter().map(|file| format!("changed {}", file.display())).collect::<Vec<_>>().join("\n"))
            }
        }
    }
}
