//! Finds the C++ compiler and the archiver, by the variables that the cc crate reads.

use std::env;
use std::process::{Command, Stdio};

/// Lets a libstdc++ that was configured for glibc be compiled against musl.
const MUSL_GCC_HEADERS: &str = "cmake/musl-gcc";
const WANTED: &str = "GCC 12, Clang 14 or later";

pub fn from_cargo(name: &str) -> String {
    env::var(name).unwrap_or_default()
}

/// A change to the variable then causes a rebuild.
pub fn from_user(name: &str) -> Option<String> {
    println!("cargo:rerun-if-env-changed={name}");
    env::var(name).ok().filter(|text| !text.trim().is_empty())
}

/// What the command printed, on both streams.
pub fn run(command: &mut Command) -> Result<String, String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command.env("LC_ALL", "C").stdin(Stdio::null()).output();
    let output = output.map_err(|error| format!("cannot run {program}: {error}"))?;
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    if !output.status.success() {
        return Err(format!("{command:?} failed ({}):\n{text}", output.status));
    }
    Ok(text)
}

fn command(words: &[String]) -> Command {
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]);
    command
}

pub struct Target {
    triple: String,
    arch: String,
    is_cross: bool,
    pub is_musl: bool,
}

impl Target {
    pub fn from_cargo() -> Result<Self, String> {
        let triple = from_cargo("TARGET");
        let arch = from_cargo("CARGO_CFG_TARGET_ARCH");
        let libc = from_cargo("CARGO_CFG_TARGET_ENV");
        if from_cargo("CARGO_CFG_TARGET_OS") != "linux"
            || from_cargo("CARGO_CFG_TARGET_POINTER_WIDTH") != "64"
            || from_cargo("CARGO_CFG_TARGET_ENDIAN") != "little"
            || !matches!(arch.as_str(), "x86_64" | "aarch64")
            || !matches!(libc.as_str(), "gnu" | "musl")
        {
            return Err(format!(
                "the target {triple} is not supported: only 64-bit Linux is, on x86-64 or AArch64, \
                 with glibc or musl. Put the dependency under [target.'cfg(...)'.dependencies] to \
                 leave it out elsewhere."
            ));
        }
        Ok(Self {
            is_cross: triple != from_cargo("HOST"),
            is_musl: libc == "musl",
            triple,
            arch,
        })
    }

    pub fn is_x86(&self) -> bool {
        self.arch == "x86_64"
    }

    fn gnu_triple(&self) -> String {
        let libc = if self.is_musl { "musl" } else { "gnu" };
        format!("{}-linux-{libc}", self.arch)
    }

    fn variable(&self, name: &str) -> String {
        format!("{name}_{}", self.triple.replace('-', "_"))
    }

    /// The words of the most specific form that is set.
    fn setting(&self, name: &str) -> Option<Vec<String>> {
        let side = if self.is_cross { "TARGET" } else { "HOST" };
        let forms = [
            format!("{name}_{}", self.triple),
            self.variable(name),
            format!("{side}_{name}"),
            name.to_owned(),
        ];
        let text = forms.iter().find_map(|form| from_user(form))?;
        if std::path::Path::new(&text).is_file() {
            return Some(vec![text]);
        }
        Some(text.split_whitespace().map(str::to_owned).collect())
    }

    fn usual_compilers(&self) -> Vec<String> {
        if !self.is_cross {
            return vec!["c++".into(), "g++".into(), "clang++".into()];
        }
        let mut names = vec![format!("{}-g++", self.gnu_triple())];
        if self.is_musl {
            names.extend([format!("{}-gcc", self.gnu_triple()), "musl-gcc".into()]);
        }
        names.push("clang++".into());
        names
    }
}

pub struct Toolchain {
    compiler: Vec<String>,
    archiver: Vec<String>,
    pub is_clang: bool,
}

impl Toolchain {
    /// With the compiler that the user has named, or else the first usual one that will do.
    pub fn find(target: &Target) -> Result<Self, String> {
        let candidates = target.setting("CXX").map_or_else(
            || {
                target
                    .usual_compilers()
                    .into_iter()
                    .map(|name| vec![name])
                    .collect()
            },
            |words| vec![words],
        );
        let mut reasons = Vec::new();
        for words in candidates {
            match Self::with_compiler(words, target) {
                Ok(toolchain) => return Ok(toolchain),
                Err(reason) => reasons.push(reason.trim_end().to_owned()),
            }
        }
        Err(format!(
            "no usable C++ compiler for {}. Install {WANTED}, and if need be name it in CXX or \
             {}.\n- {}",
            target.triple,
            target.variable("CXX"),
            reasons.join("\n- ")
        ))
    }

    fn with_compiler(mut words: Vec<String>, target: &Target) -> Result<Self, String> {
        let name = words.join(" ");
        let macros = run(command(&words).args(["-x", "c++", "-E", "-dM", "-"]))?;
        let clang = number_of(&macros, "__clang_major__");
        let (family, version, least) = match clang {
            Some(version) => ("Clang", version, 14),
            None => match number_of(&macros, "__GNUC__") {
                Some(version) => ("GCC", version, 12),
                None => return Err(format!("{name} is neither GCC nor Clang")),
            },
        };
        if version < least {
            return Err(format!("{name} is {family} {version}, which is too old"));
        }

        if clang.is_some() && target.is_cross && !name.contains("-target") {
            words.push(format!("--target={}", target.gnu_triple()));
        }
        if clang.is_none() && target.is_musl {
            words.extend(borrowed_headers(&words));
        }
        let user_flags = target.setting("CXXFLAGS").unwrap_or_default();
        words.extend(default_flags(
            target,
            &(name.clone() + &user_flags.join(" ")),
        ));
        words.extend(user_flags);

        let probe = "-std=c++20 -x c++ -E -dM -include climits -";
        let macros = run(command(&words).args(probe.split(' ')))?;
        if number_of(&macros, &format!("__{}__", target.arch)).is_none()
            || number_of(&macros, "__GLIBC__").is_none() != target.is_musl
        {
            return Err(format!(
                "{name} compiles for another processor or C library"
            ));
        }

        let archiver = target.setting("AR").unwrap_or_else(|| {
            let cross = format!("{}-ar", target.gnu_triple());
            let use_cross = target.is_cross && run(Command::new(&cross).arg("--version")).is_ok();
            vec![if use_cross { cross } else { "ar".into() }]
        });
        Ok(Self {
            compiler: words,
            archiver,
            is_clang: clang.is_some(),
        })
    }

    /// With the user's flags.
    pub fn compiler(&self) -> Command {
        command(&self.compiler)
    }

    pub fn archiver(&self) -> Command {
        command(&self.archiver)
    }
}

fn number_of(macros: &str, name: &str) -> Option<u32> {
    let start = format!("#define {name} ");
    macros
        .lines()
        .find_map(|line| line.strip_prefix(&start)?.parse().ok())
}

/// As in cmake/hardening.cmake: they keep the fast paths short, unless the user has chosen.
fn default_flags(target: &Target, chosen: &str) -> Vec<String> {
    let mut flags = Vec::new();
    if chosen.contains("-fhardened") || chosen.contains("-specs=") {
        return flags;
    }
    if !chosen.contains("-fstack-protector") {
        flags.push("-fno-stack-protector".into());
    }
    if target.is_x86() && !chosen.contains("-fcf-protection") {
        flags.push("-fcf-protection=return".into());
    }
    flags
}

/// musl-gcc has no C++ headers. As in cmake/libc.cmake, it gets those of the GCC that it wraps.
fn borrowed_headers(compiler: &[String]) -> Vec<String> {
    let folders_of = |words: &[String]| {
        let report = run(command(words).args(["-x", "c++", "-E", "-v", "-"])).unwrap_or_default();
        let is_folder = |line: &&str| line.starts_with(" /") && line.contains("/c++/");
        let folders = report.lines().filter(is_folder).map(str::trim);
        folders
            .filter(|line| !line.contains(' '))
            .map(|folder| format!("-isystem{folder}"))
            .collect::<Vec<_>>()
    };
    if !folders_of(compiler).is_empty() {
        return Vec::new();
    }
    println!("cargo:rerun-if-changed={MUSL_GCC_HEADERS}");
    let report = run(command(compiler).arg("-v")).unwrap_or_default();
    let wrapped = report
        .lines()
        .find_map(|line| line.strip_prefix("COLLECT_GCC="));
    let mut flags = vec![format!("-isystem{MUSL_GCC_HEADERS}")];
    flags.extend(
        wrapped
            .into_iter()
            .flat_map(|gcc| folders_of(&[gcc.to_owned()])),
    );
    flags
}
