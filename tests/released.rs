//! The library as version 0.2 described it. Programs were written against this, so it is never edited:
//! what a later release adds gets a module of its own.

mod version_0_2 {
    use std::ffi::OsString;
    use std::process::ExitCode;
    use std::sync::atomic::AtomicBool;

    use snlm_video::{
        Colour, Datatype, DenoisedSeries, DenoisedVolume, Dither, Error, Frame, FrameFormat, Image,
        ImageNoise, ImageReport, Kernel, NoiseModel, Preset, Settings, VideoDenoiser, VideoNoise, Volume,
        VolumeDenoiser,
    };

    /// Around 100, with a σ of 5.8.
    fn noisy(count: usize, mut state: u32) -> Vec<f32> {
        let mut next = || {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            90.0 + (state >> 16) as f32 / 65535.0 * 20.0
        };
        (0..count).map(|_| next()).collect()
    }

    fn is_smooth(values: impl ExactSizeIterator<Item = f32>) -> bool {
        let count = values.len() as f32;
        values.map(|value| (value - 100.0).powi(2)).sum::<f32>() / count < 9.0
    }

    #[test]
    fn settings_and_errors() -> Result<(), Error> {
        let mut settings = Settings::default();
        assert_eq!(
            (settings.preset, settings.dither, settings.strength),
            (Preset::Balanced, Dither::Ordered, 1.0)
        );
        for (word, preset) in [("fast", Preset::Fast), ("best", Preset::Best), ("paper", Preset::Paper)] {
            assert_eq!(word.parse::<Preset>()?, preset);
        }
        assert_eq!(["box".parse::<Kernel>()?, "gaussian".parse()?], [Kernel::Box, Kernel::Gaussian]);
        (settings.kernel, settings.dither, settings.grain) = (Some(Kernel::Box), "none".parse()?, 0.5f64);
        (settings.sigma, settings.chroma_sigma, settings.threads) = (Some(5f64), Some(3f64), Some(1usize));
        [settings.patch_radius, settings.search_radius, settings.temporal_radius] = [Some(2usize); 3];
        assert_eq!(settings.clone().dither, Dither::None);
        VideoDenoiser::new(&settings)?;
        settings.sigma = Some(-1.0);
        let refusal = VideoDenoiser::new(&settings).err();
        assert!(
            matches!(refusal, Some(Error::Setting { name: "sigma", value, allowed, .. }) if value != allowed)
        );
        assert!(matches!(FrameFormat::new(0, 1, Colour::Grey, 8), Err(Error::Shape(_))));
        let _: [fn(String) -> Error; 2] = [Error::Content, Error::Threads];
        Ok(())
    }

    #[test]
    fn video() -> Result<(), Error> {
        use Colour::{Gbr, Grey, Yuv410, Yuv411, Yuv420, Yuv422, Yuv440, Yuv444};
        let bytes = [Grey, Yuv410, Yuv411, Yuv420, Yuv422, Yuv440, Yuv444, Gbr]
            .map(|colour| FrameFormat::new(4, 4, colour, 10).unwrap().frame_bytes());
        assert_eq!(bytes, [32, 36, 48, 48, 64, 64, 96, 96]);

        let format = FrameFormat::new(96, 64, Yuv420, 8)?.interlaced(false);
        let frame = |seed| {
            let samples = noisy(format.frame_bytes(), seed).into_iter().map(|value| value.round() as u8);
            Frame::new(format, samples.collect()).unwrap()
        };
        let runs = VideoNoise::sampled_runs(8).map(|run| run.map(|number| frame(number as u32)).collect());
        let VideoNoise { sigma, chroma_sigma, .. } = VideoNoise::estimate(&Settings::default(), runs)?;
        assert!((5.0..6.6).contains(&sigma) && chroma_sigma.is_some());

        let mut denoiser = VideoDenoiser::new(&Settings::default())?.overlapping(true);
        assert!(denoiser.context(format) > 1usize);
        denoiser.push_context(frame(0));
        (1..4).for_each(|seed| denoiser.push(frame(seed)));
        denoiser.finish();
        let (first, noise): (Frame, VideoNoise) = denoiser.pull_with_noise().unwrap();
        assert!(first.format() == format && noise.sigma > 5.0);
        assert!(is_smooth(first.data().iter().map(|&sample| sample.into())));
        let rest: Vec<Vec<u8>> = std::iter::from_fn(|| denoiser.pull()).map(Frame::into_data).collect();
        assert_eq!(rest.len(), 2);
        Ok(())
    }

    #[test]
    fn volumes_of_floats() -> Result<(), Error> {
        let (voxels, mask) = ([1, 2, 3].map(|seed| noisy(24 * 24 * 24, seed)), vec![true; 24 * 24 * 24]);
        let volume = |voxels| {
            let volume = Volume::new([24; 3], voxels)?.with_spacing([1.0; 3])?.with_mask(&mask)?;
            Ok::<_, Error>(volume.with_noise_model(NoiseModel::Gaussian))
        };
        let volumes = [volume(&voxels[0])?, volume(&voxels[1])?, volume(&voxels[2])?];
        let denoiser = VolumeDenoiser::new(&Settings::default())?;
        let DenoisedVolume { voxels, sigma, warnings, .. } = denoiser.denoise(&volumes[0]);
        assert!(is_smooth(voxels.into_iter()) && (5.0..6.6).contains(&sigma) && warnings.concat().is_empty());
        let DenoisedSeries { volumes, sigma, warnings: _, .. } = denoiser.denoise_series(&volumes)?;
        assert!(volumes.len() == 3 && volumes[2].len() == mask.len() && (5.0..6.6).contains(&sigma));
        Ok(())
    }

    #[test]
    fn images_of_any_type() -> Result<(), Error> {
        use Datatype::{ComplexF32, ComplexF64, F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
        let types = [U8, I8, U16, I16, U32, I32, F32, U64, I64, F64, ComplexF32, ComplexF64];
        for (datatype, bytes) in types.into_iter().zip([1, 1, 2, 2, 4, 4, 4, 8, 8, 8, 8, 16]) {
            Image::new(&[1], datatype, &vec![0; bytes])?;
        }
        let voxels: Vec<_> = noisy(64 * 64, 1).into_iter().map(|value| value.round() as u8).collect();
        let image = Image::new(&[64, 64], U8, &voxels)?.with_spacing([1.0; 3])?.with_scaling(2.0, 0.0)?;
        let (denoiser, mut clean) = (VolumeDenoiser::new(&Settings::default())?, vec![0; voxels.len()]);
        let ImageReport { noise, volumes, warnings: _, .. } = denoiser.denoise_image(&image, &mut clean)?;
        let ImageNoise { sigma, model, coils, varies, grows_with_signal, correlation, .. } = noise;
        assert!(
            (10.0..13.2).contains(&sigma) && volumes.len() == 1 && is_smooth(clean.iter().map(|&v| v.into()))
        );
        assert_eq!(
            (model, coils, varies, grows_with_signal),
            (NoiseModel::Gaussian, None::<u16>, false, false)
        );
        assert!(correlation.iter().all(|between: &f64| between.abs() < 0.2));

        let (mask, sigmas, phase) = (vec![true; 64 * 64], vec![7f32; 64 * 64], vec![0.5f32; 64 * 64]);
        let described = image.with_mask(&mask)?.with_sigma_map(&sigmas)?.each_volume(true);
        let magnitude = described.with_noise_model(NoiseModel::Rician).with_coils(2)?;
        assert_eq!(denoiser.estimate_image(&magnitude)?.noise.coils, Some(2));
        let flag = AtomicBool::new(true);
        let interrupted = image.with_phase(&phase)?.interrupted_by(&flag);
        assert!(matches!(denoiser.denoise_image(&interrupted, &mut clean), Err(Error::Interrupted)));
        Ok(())
    }

    #[test]
    fn the_program() {
        let _: fn() -> ExitCode = snlm_video::run_command_line;
        let status: u8 =
            snlm_video::run_with_arguments(["snlm-video", "--version"].map(OsString::from).into());
        assert_eq!(status, 0);
    }

    #[test]
    fn threads_can_share_what_they_could() {
        fn is_shared<T: Send + Sync>() {}
        fn is_sent<T: Send>() {}
        is_shared::<(Settings, Error, Frame, VolumeDenoiser, Image, Volume, ImageReport)>();
        is_sent::<VideoDenoiser>();
    }
}
