//! Compiles the allocator's C++ into a static library, as CMake does for lfalloc_cxx. The test
//! rust.build_script checks that the two agree on sources and flags.

mod toolchain;

use std::path::{Path, PathBuf};
use std::{env, fs, process};

use toolchain::{from_cargo, run, Target, Toolchain};

#[rustfmt::skip]
const FOLDERS: &[&str] = &[
    "core/platform", "options", "core/pages", "core/slabs", "core/cache", "core/large", "core/heap",
    "debug", "debug/checks", "debug/inspect", "debug/guards", "api/pool", "api", "api/rust",
];

/// allocator/CMakeLists.txt gives the reasons. They follow CXXFLAGS, and so override those.
const FLAGS: &str = "-std=c++20 -O2 -fPIC -fvisibility=hidden -fvisibility-inlines-hidden \
    -fno-exceptions -fno-rtti -fasynchronous-unwind-tables -fno-strict-aliasing -fno-plt -fno-lto \
    -fsized-deallocation -Wp,-U_GLIBCXX_ASSERTIONS -fno-builtin-malloc -fno-builtin-calloc \
    -fno-builtin-free -ffunction-sections -fno-sanitize=all -DNDEBUG -DLFALLOC_RUST_CRATE";

fn has_feature(name: &str) -> bool {
    env::var_os(format!("CARGO_FEATURE_{name}")).is_some()
}

/// One translation unit. It is also the archive's only member, so that a reference to any function
/// brings the constructors with it.
fn unity_source() -> Result<String, String> {
    let checks = if has_feature("HARDENED") {
        "debug/checks/hardened"
    } else {
        "debug/checks/basic"
    };
    let mut lines = vec!["#include \"api/static/stay_loaded.cpp\"\n".to_owned()];
    for folder in FOLDERS.iter().chain([&checks]) {
        let unreadable = |error| format!("cannot list allocator/{folder}: {error}");
        for entry in fs::read_dir(Path::new("allocator").join(folder)).map_err(unreadable)? {
            let name = entry.map_err(unreadable)?.file_name();
            let name = name.to_string_lossy();
            if name.ends_with(".cpp") && !name.starts_with('.') {
                lines.push(format!("#include \"{folder}/{name}\"\n"));
            }
        }
    }
    lines.sort();
    Ok(lines.concat())
}

/// musl's dlopen refuses initial-exec variables, and a cdylib there is built with that flag.
fn tls_model(target: &Target) -> &'static str {
    let may_be_musl_plugin =
        target.is_musl && from_cargo("CARGO_ENCODED_RUSTFLAGS").contains("-crt-static");
    if has_feature("PLUGIN") || may_be_musl_plugin {
        "global-dynamic"
    } else {
        "initial-exec"
    }
}

fn build() -> Result<(), String> {
    let target = Target::from_cargo()?;
    let toolchain = Toolchain::find(&target)?;
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?);
    let source = out.join("lfalloc.cpp");
    let object = out.join("lfalloc.o");
    fs::write(&source, unity_source()?)
        .map_err(|error| format!("cannot write {}: {error}", source.display()))?;

    let mut compile = toolchain.compiler();
    compile
        .args(FLAGS.split_whitespace())
        .args(["-Iallocator", "-Iinclude", "-fmacro-prefix-map=allocator/="])
        .arg(format!(
            "-DLFALLOC_VERSION=\"{}\"",
            from_cargo("CARGO_PKG_VERSION")
        ))
        .arg(format!("-ftls-model={}", tls_model(&target)))
        .arg(if target.is_x86() {
            "-falign-functions=32"
        } else {
            "-mno-outline-atomics"
        })
        .args((!toolchain.is_clang).then_some("-fno-ipa-icf"))
        .args(has_feature("HARDENED").then_some("-DLFALLOC_HARDENED"));
    run(compile.arg("-c").arg(&source).arg("-o").arg(&object))?;

    let archive = out.join("liblfalloc_rust.a");
    run(toolchain.archiver().arg("crs").arg(archive).arg(object))?;
    println!("cargo:rustc-link-search=native={}", out.display());
    println!("cargo:rustc-link-lib=static=lfalloc_rust");
    Ok(())
}

fn main() {
    // Cargo runs this in the package's folder.
    println!("cargo:rerun-if-changed=allocator");
    println!("cargo:rerun-if-changed=include");
    // Documentation and lints link nothing.
    if toolchain::from_user("DOCS_RS").is_some() {
        return;
    }
    if let Err(message) = build() {
        eprintln!("lfalloc: {message}");
        process::exit(1);
    }
}
