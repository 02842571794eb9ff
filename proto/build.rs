//! Generates the gRPC code with a protobuf compiler written in Rust, so that no `protoc` is needed.

use std::error::Error;
use std::path::PathBuf;

const PACKAGES: [&str; 7] = ["common", "signer", "proposer", "aggregator", "store", "gateway", "prover"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=albatross");
    let mut compiler = protox::Compiler::new(["."])?;
    compiler.include_source_info(true).open_files(PACKAGES.map(|name| format!("albatross/{name}/v1/{name}.proto")))?;
    compiler.open_files(["albatross/store/v1/proofs.proto", "albatross/signer/v1/holder.proto"])?;
    let descriptors = PathBuf::from(std::env::var("OUT_DIR")?).join("descriptors.bin");
    std::fs::write(descriptors, compiler.encode_file_descriptor_set())?;
    tonic_prost_build::configure().include_file("packages.rs").compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}
