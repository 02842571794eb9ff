//! Drawing a figure as SVG.

use std::error::Error;

use plotters::prelude::*;

const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 90, 181), RGBColor(220, 50, 32), RGBColor(110, 110, 110), RGBColor(230, 159, 0)];
/// A series with more points than this is drawn without a mark on each.
const MOST_MARKS: usize = 40;

#[derive(Debug, Clone, PartialEq)]
pub struct Figure {
    /// The stem of its file's name.
    pub name: &'static str,
    pub title: &'static str,
    pub x_label: &'static str,
    pub y_label: &'static str,
    /// Plots the logarithm of y, and leaves out zeros.
    pub logarithmic: bool,
    pub series: Vec<Series>,
    /// Its main numbers, in words.
    pub findings: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Series {
    pub label: &'static str,
    pub points: Vec<(f64, f64)>,
}

impl Figure {
    pub fn svg(&self) -> Result<String, Box<dyn Error>> {
        let scaled = |series: &Series| -> Vec<(f64, f64)> {
            let points = series.points.iter().map(|(x, y)| (*x, if self.logarithmic { y.log10() } else { *y }));
            points.filter(|(_, y)| y.is_finite()).collect()
        };
        let all: Vec<(f64, f64)> = self.series.iter().flat_map(scaled).collect();
        let span = |coordinate: fn(&(f64, f64)) -> f64| {
            let (least, most) = all
                .iter()
                .map(coordinate)
                .fold((0f64, 0f64), |(least, most), value| (least.min(value), most.max(value)));
            1.08 * least..1.08 * most
        };
        let heights = span(|point| point.1);
        let ends_halfway_up = self
            .series
            .iter()
            .filter_map(|series| scaled(series).pop())
            .any(|(_, y)| (0.35..0.65).contains(&((y - heights.start) / (heights.end - heights.start))));
        let free_spot = if ends_halfway_up { SeriesLabelPosition::UpperLeft } else { SeriesLabelPosition::MiddleRight };
        let mut svg = String::new();
        {
            let area = SVGBackend::with_string(&mut svg, (720, 400)).into_drawing_area();
            area.fill(&WHITE)?;
            let mut builder = ChartBuilder::on(&area);
            builder.caption(self.title, ("sans-serif", 20)).margin(14).x_label_area_size(44).y_label_area_size(64);
            let mut chart = builder.build_cartesian_2d(span(|point| point.0), span(|point| point.1))?;
            let short = |value: &f64| ((value * 1e4).round() / 1e4).to_string();
            let y_text = |y: &f64| short(&if self.logarithmic { 10f64.powf(*y) } else { *y });
            let mut mesh = chart.configure_mesh();
            mesh.max_light_lines(0)
                .label_style(("sans-serif", 15))
                .x_label_formatter(&short)
                .y_label_formatter(&y_text);
            mesh.x_desc(self.x_label).y_desc(self.y_label).draw()?;
            for (series, colour) in self.series.iter().zip(COLOURS) {
                let mark = if series.points.len() > MOST_MARKS { 0 } else { 3 };
                let line = chart
                    .draw_series(LineSeries::new(scaled(series), colour.stroke_width(2).filled()).point_size(mark))?;
                line.label(series.label)
                    .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2)));
            }
            let mut legend = chart.configure_series_labels();
            legend.position(free_spot).label_font(("sans-serif", 15)).background_style(WHITE.mix(0.85)).draw()?;
            area.present()?;
        }
        Ok(svg)
    }
}
