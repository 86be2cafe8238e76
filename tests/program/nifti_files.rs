//! What is read, what is kept, and what is refused in NIfTI files.

use crate::nifti_image::*;
use crate::support::{Folder, random_bytes};

const DIM: [i64; 3] = [12, 10, 8];
const VOXELS: usize = 960;
const REAL_TYPES: [i16; 10] = [2, 256, INT16, 512, 8, 768, 1024, 1280, FLOAT32, FLOAT64];

fn variants(datatype: i16) -> [Image; 4] {
    [0, 1, 2, 3].map(|index| Image {
        second_version: index & 1 != 0,
        big_endian: index & 2 != 0,
        extension: index < 2,
        padding: [16, 0, 48, 0][index],
        scaling: [(1.0, 0.0), (0.0, 7.0), (f64::NAN, f64::NAN), (1.0, 0.0)][index],
        ..Image::new(&DIM, datatype)
    })
}

#[test]
fn every_type_version_and_byte_order_is_denoised_under_the_same_header() {
    let folder = Folder::new();
    for image in REAL_TYPES.into_iter().flat_map(variants) {
        folder.write("in.nii", image.file(&noisy(VOXELS, 80.0, 6.0, 1)));
        folder.run("in.nii out.nii -y --sigma 6 --threads 1").succeeds();
        let output = folder.read("out.nii");
        assert!(output.starts_with(&image.header(false)), "{}", image.datatype);
        let voxels = image.voxels(&output);
        assert!(voxels.len() == VOXELS && spread(&voxels, 80.0) < 2.0, "{}", image.datatype);
    }
}

#[test]
fn sigma_zero_returns_the_very_bytes() {
    let folder = Folder::new();
    for datatype in [FLOAT64, 1024, 1280, 1536, 1792, 2048] {
        let image = Image { scaling: (0.3, -7.0), extension: true, ..Image::new(&DIM, datatype) };
        let bytes = match datatype {
            1536 | 1792 => 16,
            2048 => 32,
            _ => 8,
        };
        let file = [image.header(false), random_bytes(VOXELS * bytes, 2)].concat();
        folder.write("in.nii", &file);
        folder.run("in.nii out.nii.gz -y --sigma 0").succeeds();
        assert!(gunzip(&folder.read("out.nii.gz")) == file, "{datatype}");
        folder.run("in.nii out.nii -y --preset best").succeeds();
        assert_eq!(folder.read("out.nii").len(), file.len());
    }
}

#[test]
fn voxels_too_large_for_the_filter_are_kept_rather_than_rounded() {
    let (folder, file) = (Folder::new(), Image::new(&DIM, FLOAT64).file(&noisy(VOXELS, 1e12, 6.0, 1)));
    folder.write("in.nii", &file);
    folder.run("in.nii out.nii --sigma 6").succeeds();
    assert!(folder.read("out.nii") == file);
}

#[test]
fn sigma_is_in_scaled_units_and_datatype_avoids_the_rounding() {
    let (folder, image) =
        (Folder::new(), Image { scaling: (0.5, 100.0), big_endian: true, ..Image::new(&DIM, INT16) });
    folder.write("in.nii", image.file(&noisy(VOXELS, 400.0, 8.0, 3)));
    folder.run("in.nii same.nii --sigma 4").succeeds();
    let rounded = image.voxels(&folder.read("same.nii"));
    assert!(spread(&rounded, 400.0) < 2.5);
    for (name, datatype) in [("float32", FLOAT32), ("float64", FLOAT64)] {
        folder.run(&format!("in.nii out.nii -y --sigma 4 --datatype {name}")).succeeds();
        let (floats, output) =
            (Image { datatype, scaling: (1.0, 0.0), ..image.clone() }, folder.read("out.nii"));
        assert!(output.starts_with(&floats.header(false)));
        let exact = floats.voxels(&output);
        assert!(exact.iter().any(|value| (2.0 * value).fract() != 0.0));
        assert!(
            exact.iter().zip(&rounded).all(|(exact, rounded)| (exact - 0.5 * rounded - 100.0).abs() <= 0.25)
        );
    }
}

#[test]
fn gzip_members_letter_case_and_dotted_names_are_handled() {
    let (folder, file) = (Folder::new(), Image::new(&DIM, INT16).file(&noisy(VOXELS, 80.0, 6.0, 4)));
    folder.write("t1.nii", &file);
    folder.write("T1.NII.GZ", [gzip(&file[..100]), gzip(&[]), gzip(&file[100..]), vec![0; 30]].concat());
    folder.write("plain.nii.gz", &file);
    folder.run("t1.nii t1.denoised.nii").succeeds();
    assert_eq!(folder.read("t1.nii"), file);
    for input in ["T1.NII.GZ", "plain.nii.gz"] {
        folder.run(&format!("{input} Out.Nii.Gz -y")).succeeds();
        assert_eq!(gunzip(&folder.read("Out.Nii.Gz")), folder.read("t1.denoised.nii"));
    }
}

#[test]
fn pairs_are_read_by_either_name_and_converted_both_ways() {
    for image in variants(INT16) {
        let (folder, stored) = (Folder::new(), noisy(VOXELS, 80.0, 6.0, 5));
        let data = [vec![7; image.padding], image.encode(&stored)].concat();
        folder.write("a.hdr", image.header(true));
        folder.write("a.IMG.gz", gzip(&data));
        folder.run("a.hdr B.IMG --sigma 0").succeeds();
        assert_eq!((folder.read("B.HDR"), folder.read("B.IMG")), (image.header(true), data));

        let tight = Image { padding: 0, ..image.clone() };
        folder.run("B.IMG single.nii --sigma 0").succeeds();
        assert_eq!(folder.read("single.nii"), tight.file(&stored));
        folder.write("padded.nii", image.file(&stored));
        folder.run("padded.nii c.hdr.gz --sigma 0").succeeds();
        assert_eq!(gunzip(&folder.read("c.hdr.gz")), tight.header(true));
        assert_eq!(gunzip(&folder.read("c.img.gz")), tight.encode(&stored));

        folder.run("B.HDR B.IMG -y").fails(1, &["same file"]);
        std::fs::remove_file(folder.path("B.IMG")).unwrap();
        folder.run("B.HDR out.nii").fails(1, &["B.IMG"]);
    }
}

#[test]
fn another_reader_finds_the_same_geometry() {
    let (folder, image) =
        (Folder::new(), Image { spacing: [0.5, 0.6, 1.1], extension: true, ..Image::new(&DIM, INT16) });
    folder.write("in.nii", image.file(&noisy(VOXELS, 80.0, 6.0, 6)));
    folder.run("in.nii out.nii.gz --datatype float32").succeeds();
    let [before, after] =
        ["in.nii", "out.nii.gz"].map(|name| nifti::NiftiHeader::from_file(folder.path(name)).unwrap());
    assert_eq!(before.pixdim[1..4], [0.5, 0.6, 1.1]);
    assert_eq!(after, nifti::NiftiHeader { datatype: FLOAT32, bitpix: 32, ..before });
}

#[test]
fn another_reader_finds_the_same_voxels_in_every_form() {
    use nifti::{NiftiObject, RandomAccessNiftiVolume};
    let folder = Folder::new();
    for (datatype, big_endian, scaling) in
        [(INT16, false, (0.5, 10.0)), (INT16, true, (1.0, 0.0)), (FLOAT32, false, (1.0, 0.0))]
    {
        let image = Image { big_endian, scaling, extension: true, ..Image::new(&DIM, datatype) };
        folder.write("in.nii", image.file(&noisy(VOXELS, 80.0, 6.0, 6)));
        let voxels = |name: &str| {
            let object = nifti::ReaderOptions::new().read_file(folder.path(name)).unwrap();
            let [width, height] = [0, 1].map(|axis| DIM[axis] as usize);
            let place = |index: usize| {
                [index % width, index / width % height, index / (width * height)].map(|at| at as u16)
            };
            (0..VOXELS).map(|index| object.volume().get_f64(&place(index)).unwrap()).collect::<Vec<_>>()
        };
        let deviation = |voxels: &[f64]| {
            let mean = voxels.iter().sum::<f64>() / VOXELS as f64;
            (voxels.iter().map(|voxel| (voxel - mean).powi(2)).sum::<f64>() / VOXELS as f64).sqrt()
        };
        for name in ["out.nii", "out.nii.gz", "out.hdr"] {
            folder.run(&format!("in.nii {name} -y --sigma 0")).succeeds();
            assert!(voxels(name) == voxels("in.nii"), "{name}");
            folder.run(&format!("in.nii {name} -y")).succeeds();
            assert!(deviation(&voxels(name)) < 0.5 * deviation(&voxels("in.nii")), "{name}");
        }
    }
}

#[test]
fn complex_data_keeps_its_phase_and_has_no_floor() {
    let (folder, image) = (Folder::new(), Image::new(&[20, 20, 16], COMPLEX64));
    let (real, imaginary) = (noisy(6400, 0.0, 5.0, 7), noisy(6400, -40.0, 5.0, 8));
    folder.write(
        "in.nii",
        image.file(&real.iter().zip(&imaginary).flat_map(|(&a, &b)| [a, b]).collect::<Vec<_>>()),
    );
    assert!(folder.run("in.nii out.nii --residual lost.nii").succeeds().stderr.contains("Gaussian"));
    let part =
        |name, part| image.voxels(&folder.read(name)).into_iter().skip(part).step_by(2).collect::<Vec<_>>();
    assert!(spread(&part("out.nii", 0), 0.0) < 1.2 && spread(&part("out.nii", 1), -40.0) < 1.2);
    assert!((spread(&part("lost.nii", 1), 0.0) - 5.0).abs() < 0.4);
    folder.run("preview in.nii out.png").succeeds();
    folder.run("in.nii other.nii --noise rician").fails(2, &["complex"]);
}

#[test]
fn what_cannot_be_denoised_is_refused_by_name_and_leaves_nothing() {
    let (plain, stored) = (Image::new(&DIM, INT16), noisy(VOXELS, 80.0, 6.0, 9));
    let (file, second) = (plain.file(&stored), Image { second_version: true, ..plain.clone() });
    let with_dim = |image: &Image, dim: &[i64]| Image { dim: dim.into(), ..image.clone() }.file(&stored);
    let (packed, mut bad_crc, mut analyze) = (gzip(&file), gzip(&file), file.clone());
    bad_crc[packed.len() - 6] ^= 1;
    analyze[344..348].fill(0);
    for (bytes, cause) in [
        (Image::new(&DIM, 128).file(&stored), "RGB"),
        (Image::new(&DIM, 1).file(&stored), "datatype 1"),
        (Image { intent: 1002, ..plain.clone() }.file(&stored), "label"),
        (Image { intent: 1005, ..plain.clone() }.file(&stored), "tensors"),
        (Image { intent: 1007, ..plain.clone() }.file(&stored), "warp field"),
        (Image { intent: 2006, ..second.clone() }.file(&stored), "warp field"),
        (Image { intent: 3006, ..second.clone() }.file(&stored), "CIFTI"),
        (Vec::new(), "empty"),
        (random_bytes(2000, 1), "not a NIfTI"),
        (analyze, "ANALYZE"),
        (file[..200].into(), "truncated"),
        (file[..file.len() - 1].into(), "truncated"),
        (packed[..packed.len() / 2].into(), "truncated"),
        (packed[..packed.len() - 3].into(), "truncated"),
        (bad_crc, "CRC"),
        (gzip(&with_dim(&plain, &[12, 10, 8, 2])), "truncated"),
        (with_dim(&plain, &[1200, 1200, 1200]), "truncated"),
        (gzip(&with_dim(&plain, &[1200, 1200, 1200])), "truncated"),
        (with_dim(&plain, &[32767, 32767, 32767]), "limit"),
        (with_dim(&second, &[2, 2, 2, i64::MAX, i64::MAX, i64::MAX]), "limit"),
        (with_dim(&plain, &[12, -10, 8]), "length -10"),
    ] {
        let folder = Folder::new();
        folder.write("in.nii.gz", bytes);
        folder.run("in.nii.gz out.nii --report report.json").fails(1, &["in.nii.gz", cause]);
        assert_eq!(folder.names(), ["in.nii.gz"]);
    }
}

#[test]
fn other_formats_of_scans_are_refused_with_the_tool_that_converts_them() {
    let (folder, dicom) = (Folder::new(), [&[0; 128][..], b"DICM", &[2; 64]].concat());
    folder.write("in.nii", Image::new(&DIM, INT16).file(&noisy(VOXELS, 80.0, 6.0, 9)));
    for (name, tool) in [
        ("IM0001", "dcm2niix"),
        ("T1.MGZ", "mri_convert"),
        ("dwi.mif.gz", "mrconvert"),
        ("epi+orig.HEAD", "3dAFNItoNIFTI"),
    ] {
        folder.write(name, if tool == "dcm2niix" { dicom.clone() } else { random_bytes(300, 1) });
        for command in
            [format!("{name} out.nii"), format!("estimate {name}"), format!("in.nii out.nii --mask {name}")]
        {
            folder.run(&command).fails(1, &[name, tool]);
        }
    }
    folder.run(". out.nii").fails(1, &["dcm2niix"]);
}
