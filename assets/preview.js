// Moves the replicate means with the slider, until the server's answer makes them exact.
// It draws on a canvas over the figure's axes, since Plotly takes several frames to redraw.
"use strict";

(() => {
  const EASING_MS = 60;
  const DASHES = { dash: [9, 9], dot: [3, 3] };
  const canvas = Object.assign(document.createElement("canvas"), { className: "preview" });
  let model = null;
  let settled = null; // the band of the figure that the server drew
  let wanted = null; // the band under the handles
  let motion = null; // while the canvas stands in for the figure's lines
  let [frame, last] = [null, 0];

  /** The figure's lines, laid out by figures/means.py: each is the mean of some subjects. */
  function linesOf(plot) {
    const length = model.basis.length;
    return plot.data.flatMap(({ meta, line, y }) =>
      (meta.subjects?.map((subject) => [subject]) ?? [meta.mean_of]).map((subjects, i) => {
        const drawn = y.slice(i * (length + 1), i * (length + 1) + length);
        return { subjects, style: line, drawn, now: [...drawn] };
      }),
    );
  }

  function targets(band) {
    if (band.join() === settled.join()) return motion.lines.map((line) => line.drawn);
    const of = projclust.replicateMeans(model, band);
    return motion.lines.map(({ subjects, drawn }) => {
      const curves = subjects.map((subject) => of.get(subject));
      if (curves.length < 2) return curves[0] ?? drawn;
      return drawn.map((_, t) => curves.reduce((sum, curve) => sum + curve[t], 0) / curves.length);
    });
  }

  /** The axis is widened once, to hold the whole curves, so that the lines move and it does not. */
  function begin(plot) {
    const lines = linesOf(plot);
    let [low, high] = plot.layout.yaxis.range;
    for (const curve of projclust.replicateMeans(model, [0, model.basis[0].length - 1]).values()) {
      [low, high] = [Math.min(low, ...curve), Math.max(high, ...curve)];
    }
    motion = { plot, lines, low, high, widened: `${[low, high]}` !== `${plot.layout.yaxis.range}` };
    plot.classList.add("previewing");
    if (motion.widened) Plotly.relayout(plot, { "yaxis.range": [low, high] });
    const [outer, area] = [plot, plot.querySelector(".nsewdrag")].map((one) => one.getBoundingClientRect());
    const place = { left: area.x - outer.x, top: area.y - outer.y, width: area.width, height: area.height };
    for (const [side, pixels] of Object.entries(place)) canvas.style[side] = `${pixels}px`;
    [canvas.width, canvas.height] = [area.width * devicePixelRatio, area.height * devicePixelRatio];
    plot.append(canvas);
  }

  function end() {
    cancelAnimationFrame(frame);
    motion?.plot.classList.remove("previewing");
    canvas.remove();
    [motion, frame] = [null, null];
  }

  function paint() {
    const pen = canvas.getContext("2d");
    const across = canvas.width / (model.basis.length - 1);
    const down = canvas.height / (motion.high - motion.low);
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.lineJoin = "bevel";
    for (const { style, now } of motion.lines) {
      pen.strokeStyle = style.color;
      pen.lineWidth = style.width * devicePixelRatio;
      pen.setLineDash(DASHES[style.dash] ?? []);
      pen.beginPath();
      now.forEach((y, t) => pen.lineTo(t * across, (motion.high - y) * down));
      pen.stroke();
    }
  }

  function step(time) {
    if (motion.band !== wanted) Object.assign(motion, { band: wanted, to: targets(wanted), left: 1 });
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    let left = calm ? 0 : Math.exp(-Math.max(time - last, 1) / EASING_MS);
    last = time;
    if ((motion.left *= left) < 0.02) left = 0;
    motion.lines.forEach((line, i) => {
      line.now = motion.to[i].map((y, t) => y + left * (line.now[t] - y));
    });
    paint();
    frame = left ? requestAnimationFrame(step) : null;
    if (!left && !projclust.dragging()) projclust.preview.release();
  }

  projclust.preview = {
    sample: () => model?.sample,
    moving: () => frame !== null,
    lines: () => motion?.lines,

    load(data) {
      model = data && { ...model, ...data };
      if (!model) end();
    },

    /** The server's figure is about to replace what is drawn. The canvas stays until it has. */
    settle(band) {
      settled = wanted = band;
      if (!motion) return;
      cancelAnimationFrame(frame);
      const ending = Object.assign(motion, { ending: true });
      frame = null;
      motion.plot.once("plotly_react", () => motion === ending && end());
    },

    /** The handles were let go. If they are where they began, no new figure will come. */
    release() {
      if (!motion || frame !== null || motion.ending || wanted.join() !== settled.join()) return;
      if (motion.widened) Plotly.relayout(motion.plot, { "yaxis.autorange": true });
      end();
    },

    show(band) {
      const plot = projclust.plot("means");
      if (!model || !plot?.data?.length || !plot.offsetParent) return;
      if (band.join() === wanted.join() || band[1] >= model.basis[0].length) return;
      wanted = band;
      if (!motion) begin(plot);
      motion.ending = false;
      if (frame === null) {
        last = performance.now();
        frame = requestAnimationFrame(step);
      }
    },
  };
})();
