//! The instruction set that the kernels run on.

use fearless_simd::Level;

use crate::error::Error;

const OVERRIDE: &str = "SNLM_CPU";

/// An instruction set that this machine has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cpu {
    pub name: &'static str,
    pub level: Level,
}

impl Cpu {
    /// Every instruction set of this machine, widest first.
    pub fn available() -> Vec<Self> {
        let detected = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let vector = [
            ("avx512", detected.as_avx512().map(Level::Avx512)),
            ("avx2", detected.as_avx2().map(Level::Avx2)),
            ("sse4.2", detected.as_sse4_2().map(Level::Sse4_2)),
            ("sse2", detected.as_sse2().map(Level::Sse2)),
        ];
        #[cfg(target_arch = "aarch64")]
        let vector = [("neon", detected.as_neon().map(Level::Neon))];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")))]
        let vector: [(&str, Option<Level>); 0] = [];

        let mut found: Vec<Self> =
            vector.into_iter().filter_map(|(name, level)| Some(Self { name, level: level? })).collect();
        if found.is_empty() {
            found.push(Self { name: "portable", level: detected });
        }
        found
    }

    /// The widest instruction set, or the one that `SNLM_CPU` names.
    pub fn select() -> Result<Self, Error> {
        let wanted = std::env::var_os(OVERRIDE).unwrap_or_default();
        Self::named(&wanted.to_string_lossy())
    }

    fn named(wanted: &str) -> Result<Self, Error> {
        let available = Self::available();
        let found = match wanted {
            "" => available.first(),
            "baseline" => available.last(),
            _ => available.iter().find(|cpu| cpu.name.eq_ignore_ascii_case(wanted)),
        };
        found.copied().ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|cpu| cpu.name).collect();
            let allowed = format!("one that this machine has: {} or baseline", names.join(", "));
            Error::setting(OVERRIDE, format!("\"{wanted}\""), allowed)
        })
    }
}

/// The name of the instruction set that the denoisers use: this machine's widest, or the one that the
/// environment variable `SNLM_CPU` names.
pub fn instruction_set() -> Result<&'static str, Error> {
    Ok(Cpu::select()?.name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_level_can_be_named_and_a_wrong_name_is_refused() {
        for cpu in Cpu::available() {
            assert_eq!(Cpu::named(cpu.name).unwrap().name, cpu.name);
        }
        let message = Cpu::named("avx3").unwrap_err().to_string();
        assert!(message.contains("SNLM_CPU") && message.contains("avx3"), "{message}");
    }
}
