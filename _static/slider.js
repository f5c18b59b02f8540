// Replace the still picture of each slider's figure with a live plot of the data in the page.
document.addEventListener("DOMContentLoaded", () => {
  const numbers = (text) => text.split(" ").map((each) => (isFinite(+each) ? +each : null));
  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const DASHES = ["solid", "dash", "dashdot", "dot"];
  const SYMBOLS = ["circle", "square", "triangle-up", "diamond"];

  for (const source of document.querySelectorAll("script[data-slider]")) {
    const { series, common, slider } = JSON.parse(source.textContent);
    const count = slider.colours.length;
    const x = numbers(common.x);

    // The axes stay put, so that what moves is the data.
    let heights = series.flatMap((each) => numbers(each.y)).filter((y) => y !== null);
    if (slider.log_y) heights = heights.filter((y) => y > 0).map(Math.log10);
    const low = heights.reduce((a, b) => Math.min(a, b));
    const high = heights.reduce((a, b) => Math.max(a, b));
    const room = 0.05 * (high - low || 1);
    const [left, right] = [Math.min(...x), Math.max(...x)];
    const side = 0.02 * (right - left || 1);
    const axis = (label) => ({
      title: { text: plain(label), standoff: 8 },
      automargin: true,
      fixedrange: true,
      showline: true,
      zeroline: false,
      exponentformat: "none",
    });
    const layout = {
      font: { size: 13, color: "black" },
      margin: { l: 10, r: 15, t: 10, b: 10 },
      showlegend: true,
      legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
      xaxis: { ...axis(common.x_label), range: [left - side, right + side] },
      yaxis: {
        ...axis(common.y_label),
        type: slider.log_y ? "log" : "linear",
        range: [low - room, high + room],
      },
    };

    const plot = make("div", { className: "slider-plot" });
    const input = make("input", { type: "range", max: series.length / count - 1 });
    const [value, note] = [make("span"), make("output")];
    const label = make("label");
    label.append(value, input);
    const live = make("div", { className: "slider-live" });
    live.append(plot, label, note);
    const figure = document.getElementById(source.dataset.slider);
    const still = figure.querySelector("img");
    plot.setAttribute("role", "img");
    plot.setAttribute("aria-label", still.alt);
    figure.prepend(live);
    figure.classList.add("has-slider");

    const draw = () => {
      const frame = series.slice(input.value * count).slice(0, count);
      const traces = frame.map((each, style) => ({
        x,
        y: numbers(each.y),
        name: plain(each.series),
        mode: slider.dots.includes(each.series) ? "markers" : "lines",
        line: { color: slider.colours[style], dash: DASHES[style % 4], width: 1.8 },
        marker: { color: slider.colours[style], symbol: SYMBOLS[style % 4], size: 8 },
      }));
      Plotly.react(plot, traces, layout, { displayModeBar: false, responsive: true });
      value.textContent = frame[0].panel;
      input.setAttribute("aria-valuetext", frame[0].panel);
      note.textContent = slider.notes[input.value] ?? "";
    };
    input.value = slider.start;
    input.addEventListener("input", draw);
    draw();
  }
});
