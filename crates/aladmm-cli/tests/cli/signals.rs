use aladmm_io::{Image, write_npy};
use image::{ImageBuffer, LumaA};

use crate::{Folder, assert_close, assert_keys, numbers};

#[test]
fn a_trend_fills_gaps_and_keeps_the_dates() {
    let folder = Folder::new();
    let values = ["0", "0", "", "0", "0", "6", "6", "6", "6"];
    let rows: String =
        values.iter().zip(1..).map(|(value, day)| format!("0{day}.01.2024;{value};1\n")).collect();
    folder.write("s.csv", format!("day;level;other\n{rows}"));
    let line = "trend s.csv --column Level --order 0 --tol 1e-10";
    let answer = folder.json(&format!("{line} --lambda 2 -o t.csv -o t.npy --plot t.svg"));
    assert_keys(&answer, "order lambda lambda_max rows missing knots signal");
    let signal = numbers(&answer["signal"]);
    assert_close(&signal, &[0.5, 0.5, 0.5, 0.5, 0.5, 5.5, 5.5, 5.5, 5.5], 1e-6);
    assert_eq!((numbers(&answer["knots"]), folder.grid("t.npy").values), (vec![5.0], signal));
    assert!(folder.read("t.csv").starts_with("day,level,trend\n01.01.2024,0.0,0."));
    assert!(folder.read("t.svg").contains(".01.2024"));
    assert!(folder.succeed(&format!("{line} --lambda 2")).contains("\n06.01.2024"));
    assert_close(&numbers(&folder.json(&format!("{line} --lambda-ratio 1"))["signal"]), &[3.0; 9], 1e-6);
}

#[test]
fn denoising_keeps_depth_and_alpha() {
    let folder = Folder::new();
    let pixel = |x: u32, y: u32| LumaA([if x < 4 { 0 } else { u16::MAX }, 1000 * (x + y) as u16]);
    ImageBuffer::from_fn(8, 3, pixel).save(folder.path("edge.png")).unwrap();
    let answer = folder.json("denoise edge.png --weight 0.4 --tol 1e-9 -o out.png -o out.tif --plot c.svg");
    assert_keys(&answer, "weight height width channels bits alpha_channel");
    let out = image::open(folder.path("out.png")).unwrap();
    for (x, y, &LumaA([grey, alpha])) in out.as_luma_alpha16().unwrap().enumerate_pixels() {
        assert_close(&[f64::from(grey) / 65535.0], &[if x < 4 { 0.1 } else { 0.9 }], 1e-3);
        assert_eq!(alpha, pixel(x, y)[1]);
    }
    assert_eq!(Image::read(folder.path("out.tif")).unwrap().bits(), 16);
    folder.refuse("denoise edge.png -o out.jpg", &["alpha", ".png"]);
}

#[test]
fn the_kernel_and_the_kind_of_variation_reach_the_fit() {
    let folder = Folder::new();
    let objective = |line: &str| folder.json(&format!("denoise {line}"))["objective"].as_f64().unwrap();
    assert!(objective("noisy.png --anisotropic") > 1.001 * objective("noisy.png"));
    // A kernel of one number only scales.
    folder.write("half.csv", "0.5\n");
    let (plain, scaled) =
        (objective("noisy.png --weight 0.1"), objective("noisy.png --weight 0.05 --kernel half.csv"));
    assert_close(&[scaled / plain], &[1.0], 1e-3);
}

#[test]
fn robust_pca_writes_both_parts() {
    let folder = Folder::new();
    let row = |i: usize| {
        let cell = |j: usize| match (i, j) {
            (3, 4) => "9",
            (7, 1) => "",
            _ => "2",
        };
        format!("site {i},{}\n", (0..10).map(cell).collect::<Vec<_>>().join(","))
    };
    folder.write("m.csv", format!("place,a,b,c,d,e,f,g,h,i,j\n{}", (0..12).map(row).collect::<String>()));
    let answer = folder.json("rpca m.csv --low-rank l.csv --sparse s.npy --plot c.png");
    assert_keys(&answer, "weight rows columns missing outliers rank singular_values");
    assert_eq!([&answer["rank"], &answer["outliers"], &answer["missing"]], [1, 1, 1]);
    assert_close(&folder.grid("l.csv").values, &[2.0; 120], 1e-3);
    assert_close(
        &folder.grid("s.npy").values,
        &std::array::from_fn::<_, 120, _>(|at| if at == 34 { 7.0 } else { 0.0 }),
        1e-3,
    );
    assert!(folder.read("l.csv").starts_with("place,a,b,c,d,e,f,g,h,i,j\nsite 0,"));
    assert_eq!(folder.json("rpca m.csv --ignore a,b")["columns"], 8);
}

#[test]
fn faults_are_refused_by_name() {
    let folder = Folder::new();
    folder.write("two.txt", "1\n2\n");
    folder.write("holes.csv", "nan,nan\nnan,nan\n");
    folder.write("wide.csv", ["0.01"; 500].join(","));
    folder.write("cut.png", &std::fs::read(folder.path("noisy.png")).unwrap()[..300]);
    let mut bright = Vec::new();
    write_npy(&mut bright, &[2, 2], [0.0, 255.0, 128.0, 64.0]).unwrap();
    folder.write("bright.npy", bright);
    for (line, words) in [
        ("trend two.txt --order 3", &["order", "2"][..]),
        ("trend sales.csv --order 4", &["--order"]),
        ("trend sales.csv --lambda -1", &["--lambda"]),
        ("trend sales.csv --lambda 1 --lambda-ratio 0.1", &["--lambda-ratio"]),
        ("trend houses.csv", &["--column", "price"]),
        ("denoise noisy.png --weight -1", &["--weight"]),
        ("denoise noisy.png --kernel wide.csv", &["kernel", "500"]),
        ("denoise noisy.png --kernel holes.csv", &["kernel"]),
        ("denoise cut.png", &["cut.png", "broken"]),
        ("denoise noisy.png -o noisy.png", &["overwrite"]),
        ("denoise noisy.png -o out.gif", &["-o", ".png"]),
        ("denoise bright.npy -o out.png", &["[0, 1]", ".npy"]),
        ("rpca holes.csv", &["holes.csv", "observed"]),
        ("rpca sensors.csv --weight -1", &["--weight"]),
        ("rpca sensors.csv --low-rank a.csv --sparse a.csv", &["overwrite"]),
    ] {
        folder.refuse(line, words);
    }
}
