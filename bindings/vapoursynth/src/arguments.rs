//! The arguments of `Denoise`, as the library's settings.

use std::ffi::CStr;
use std::str::FromStr;

use anyhow::{Context, Result};
use snlm_core::{Error, Settings};
use vapoursynth4_rs::map::{KeyStr, MapRef, Value};

pub const SIGNATURE: &CStr = c"clip:vnode;sigma:float:opt;preset:data:opt;chroma_sigma:float:opt;\
    strength:float:opt;grain:float:opt;dither:data:opt;kernel:data:opt;patch_radius:int:opt;\
    search_radius:int:opt;temporal_radius:int:opt;threads:int:opt;dust:float:opt;deflicker:int:opt;";

/// VapourSynth has checked the types, so a value that cannot be read was not given.
pub fn settings(given: &MapRef, core_threads: usize) -> Result<Settings> {
    let number = |name| given.get_float(KeyStr::from_cstr(name), 0).ok();
    let mut settings = Settings::default();
    settings.sigma = number(c"sigma");
    settings.preset = word(given, c"preset")?.unwrap_or_default();
    settings.chroma_sigma = number(c"chroma_sigma");
    settings.strength = number(c"strength").unwrap_or(settings.strength);
    settings.grain = number(c"grain").unwrap_or(settings.grain);
    settings.dust = number(c"dust").unwrap_or(settings.dust);
    settings.deflicker = given.get_int(KeyStr::from_cstr(c"deflicker"), 0).is_ok_and(|flag| flag != 0);
    settings.dither = word(given, c"dither")?.unwrap_or_default();
    settings.kernel = word(given, c"kernel")?;
    settings.patch_radius = count(given, c"patch_radius")?;
    settings.search_radius = count(given, c"search_radius")?;
    settings.temporal_radius = count(given, c"temporal_radius")?;
    settings.threads = count(given, c"threads")?.or(Some(core_threads));
    Ok(settings)
}

fn word<T: FromStr<Err = Error>>(given: &MapRef, name: &CStr) -> Result<Option<T>, Error> {
    match given.get(KeyStr::from_cstr(name), 0) {
        Ok(Value::Utf8(word)) => word.parse().map(Some),
        Ok(Value::Data(bytes)) => String::from_utf8_lossy(bytes).parse().map(Some),
        _ => Ok(None),
    }
}

fn count(given: &MapRef, name: &CStr) -> Result<Option<usize>> {
    let Ok(value) = given.get_int(KeyStr::from_cstr(name), 0) else { return Ok(None) };
    let refusal = || format!("{} is {value}, but must not be negative", name.to_string_lossy());
    usize::try_from(value).ok().with_context(refusal).map(Some)
}
