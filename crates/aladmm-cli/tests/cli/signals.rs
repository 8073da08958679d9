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
    assert_keys(&answer, "weight noise rows columns missing outliers rank singular_values");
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
fn times_place_the_rows_and_without_the_flag_get_a_note() {
    let folder = Folder::new();
    // A straight line in time, which is bent if the rows count as evenly spaced.
    folder.write("y.csv", "year,v\n2020,120\n2010,110\n2005,105\n1990,90\n1960,60\n1900,0\n");
    let answer = folder.json("trend y.csv --time year --lambda 1 -o t.csv --plot t.svg");
    assert_close(&numbers(&answer["signal"]), &[120.0, 110.0, 105.0, 90.0, 60.0, 0.0], 1e-9);
    assert!(folder.read("t.csv").starts_with("year,v,trend\n2020,") && folder.read("t.svg").contains("1940"));
    let report = folder.succeed("trend y.csv --lambda 1 --plot r.svg");
    for words in ["newest to the oldest", "from 1900 to 1960; --time year", "\n1960"] {
        assert!(report.contains(words), "{report}");
    }
    assert!(folder.read("r.svg").contains("1990"));

    folder.write("m.csv", "month,v\n2024-01-01,1\n2024-02-01,3\n2024-03-01,2\n2024-04-01,5\n");
    assert!(!folder.succeed("trend m.csv").contains("--time"));
    folder.succeed("trend m.csv --time month --plot m.svg");
    assert!(folder.read("m.svg").contains("2024-02-"));
    folder.write("c.csv", "t,v\n0,1\n1,3\n2,2\n2.000001,5\n2.000002,1\n2.000003,4\n3,2\n4,7\n5,1\n");
    let crowded = folder.unsolved("trend c.csv --time t --order 3", "stalled");
    assert!(crowded["input"]["notes"].to_string().contains("--order"));
    folder.write("r.csv", "day,v\n2024-01-01,1\n2024-01-02,3\n2024-01-03,2\n2024-01-02,5\n");
    assert!(folder.succeed("trend r.csv").contains("2024-01-02 occurs twice"));
    folder.refuse("trend r.csv --time day", &["2024-01-02", "rows 2 and 4"]);
}

#[test]
fn a_dim_image_gets_a_note_and_auto_finds_its_weight() {
    let folder = Folder::new();
    let bright = image::open(folder.path("noisy.png")).unwrap().to_luma8();
    let pixel = |x, y| image::Luma([16 * u16::from(bright.get_pixel(x, y)[0])]);
    ImageBuffer::from_fn(bright.width(), bright.height(), pixel).save(folder.path("dim.png")).unwrap();
    let report = folder.succeed("denoise dim.png");
    assert!(report.contains("12 bits stored in 16") && report.contains("--weight auto"), "{report}");
    assert!(!folder.succeed("denoise noisy.png").contains("--weight"));
    let weight =
        |name: &str| folder.json(&format!("denoise {name} --weight auto"))["weight"].as_f64().unwrap();
    assert_close(&[weight("noisy.png") / weight("dim.png")], &[65535.0 / 4080.0], 1e-6);
    folder.refuse("denoise dim.png --weight heavy", &["--weight", "auto"]);
}

#[test]
fn a_volume_has_differences_between_its_slices() {
    let (folder, mut array) = (Folder::new(), Vec::new());
    write_npy(&mut array, &[2, 3, 5], [[0.0; 15], [1.0; 15]].concat()).unwrap();
    folder.write("v.npy", array);
    assert_eq!(folder.json("denoise v.npy --volume --weight 0.25 --tol 1e-9 -o v.tif")["depth"], 2);
    let volume = Image::read_volume(folder.path("v.tif")).unwrap();
    assert_close(volume.channels().next().unwrap(), &[[0.25; 15], [0.75; 15]].concat(), 1e-4);
    assert!(folder.succeed("denoise v.tif").contains("--volume"));
    folder.refuse("denoise v.npy", &["--volume"]);
    folder.refuse("denoise v.npy --volume -o v.png", &["volume", ".tif"]);
    folder.refuse("denoise noisy.png --volume", &["volume", "TIFF"]);
}

#[test]
fn a_rounded_matrix_gets_a_note_that_mends_its_rank() {
    let folder = Folder::new();
    let row = |i: u32| {
        (0..30)
            .map(|j| format!("{:.2}", f64::from(i * i).sin() * f64::from(j * j).cos()))
            .collect::<Vec<_>>()
            .join(",")
    };
    folder.write("m.csv", (1..=40).map(row).collect::<Vec<_>>().join("\n"));
    let report = folder.succeed("rpca m.csv");
    let noise = report.split("--noise ").nth(1).and_then(|rest| rest.lines().next()).unwrap();
    let answer = folder.json(&format!("rpca m.csv --noise {noise}"));
    assert_eq!([&answer["rank"], &answer["outliers"]], [1, 0]);
    folder.refuse("rpca m.csv --noise -1", &["--noise"]);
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
