// What every figure can do: choose a subject, a band or K by a click, and be saved.
"use strict";

(() => {
  const { actions } = projclust;

  /** A trace names its subjects in meta, in the order of its lines or of its rows. */
  function subjectAt({ data, pointNumber, customdata }) {
    if (data.meta?.rows) return data.meta.rows[pointNumber[0]];
    if (!data.meta?.subjects) return customdata;
    if (data.meta.stride) return data.meta.subjects[Math.floor(pointNumber / data.meta.stride)];
    const breaks = data.y.slice(0, pointNumber).filter((y) => y === null).length;
    return data.meta.subjects[breaks];
  }

  function choose(plot, point) {
    const id = plot.closest(".figure").id;
    if (id === "k-curves") return actions.k(point.x);
    if (id === "by-k") return actions.row(`${point.data.meta.k},auto`);
    if (id === "scan") return point.customdata && actions.band(point.customdata);
    const subject = point.data && subjectAt(point);
    if (Number.isInteger(subject) && projclust.root.mode === "analysis") actions.subject(subject);
  }

  const listener = ({ event, points }) => {
    const plot = event?.target?.closest?.(".js-plotly-plot") ?? hovered;
    if (points?.length) choose(plot, points[0]);
  };

  // Figures come and go with their tabs, so each gets its listener when the pointer reaches it.
  let hovered = null;
  document.addEventListener("pointerover", (event) => {
    const plot = event.target.closest?.(".js-plotly-plot");
    if (!plot?.on) return;
    hovered = plot;
    plot.removeListener("plotly_click", listener);
    plot.on("plotly_click", listener);
  });

  actions.save = (file) => {
    const [id, format] = file.split(".");
    const plot = projclust.plot(id);
    const band = new URLSearchParams(location.search).get("band");
    const name = band ? document.getElementById("analysis-name").value : document.getElementById("draft-file").textContent;
    const stem = name.replace(/\.[a-z][a-z0-9]{1,7}$/i, "").replace(/[^\p{L}\p{N}_]+/gu, "-").replace(/^-|-$/g, "").slice(0, 60);
    Plotly.downloadImage(plot, {
      format,
      filename: [stem, id, band && `band-${band}`].filter(Boolean).join("-"),
      width: plot.clientWidth,
      height: Math.max(plot.clientHeight, 340),
      scale: format === "png" ? 3 : 1,
    });
  };
})();
