// Moves the subjects' lines with the slider, until the server's answer makes them exact.
// It draws on a canvas over each figure, since Plotly takes several frames to redraw.
"use strict";

(() => {
  const EASING_MS = 60;
  const DASHES = { dash: [9, 9], dot: [3, 3] };
  let model = null;
  let settled = null; // the band of the figures that the server drew
  let bandOnly = false;
  let wanted = null; // the band under the handles
  let motions = []; // one for each figure whose lines a canvas stands in for
  let [frame, last] = [null, 0];

  /** A figure's lines, laid out by figures/means.py. Each is one subject, or the mean of some. */
  function linesOf(plot) {
    const length = model.basis.length;
    return plot._fullData.flatMap(({ meta, line, x, y, xaxis, yaxis }) => {
      const axes = [xaxis, yaxis].map((name) => name.replace(/^(.)/, "$1axis"));
      if (!meta?.stride) return [{ style: line, axes, x, now: y, fixed: true }];
      return (meta.subjects?.map((subject) => [subject]) ?? [meta.mean_of]).map((subjects, i) => {
        const drawn = y.slice(i * meta.stride, i * meta.stride + length);
        return { subjects, outcome: meta.outcome, style: line, axes, x, drawn, now: [...drawn] };
      });
    });
  }

  function targets({ lines, only }, band) {
    if (band.join() === settled.join()) return lines.map((line) => line.drawn);
    const of = projclust.bandCurves(model, band, only);
    return lines.map(({ subjects, outcome, drawn }) => {
      const curves = subjects?.map((subject) => of(subject, outcome));
      if (!curves?.length) return drawn;
      return drawn.map((y, t) => (y === null ? y : curves.reduce((sum, curve) => sum + curve[t], 0) / curves.length));
    });
  }

  /** The axes are widened once, to hold the whole curves, so that the lines move and they do not. */
  function begin(plot, only) {
    const canvas = Object.assign(document.createElement("canvas"), { className: "preview" });
    const motion = { plot, canvas, only, lines: linesOf(plot), widened: {} };
    targets(motion, [0, model.basis[0].length - 1]).forEach((curve, i) => {
      const name = motion.lines[i].axes[1];
      const [low, high] = motion.widened[`${name}.range`] ?? plot._fullLayout[name].range;
      const seen = (curve ?? []).filter((y) => y !== null);
      const range = [Math.min(low, ...seen), Math.max(high, ...seen)];
      if (range[0] < low || range[1] > high) motion.widened[`${name}.range`] = range;
    });
    plot.classList.add("previewing");
    if (Object.keys(motion.widened).length) Plotly.relayout(plot, { ...motion.widened });
    [canvas.width, canvas.height] = [plot.clientWidth * devicePixelRatio, plot.clientHeight * devicePixelRatio];
    plot.append(canvas);
    return motion;
  }

  function end(motion) {
    motion.plot.classList.remove("previewing");
    motion.canvas.remove();
    motions = motions.filter((other) => other !== motion);
  }

  function stop() {
    cancelAnimationFrame(frame);
    frame = null;
  }

  function paint({ plot, canvas, lines }) {
    const pen = canvas.getContext("2d");
    pen.resetTransform();
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = "bevel";
    for (const line of lines) {
      const [across, down] = line.axes.map((name) => plot._fullLayout[name]);
      line.left ??= line.now.map((_, t) => across._offset + across.d2p(line.x[t]));
      pen.strokeStyle = line.style.color;
      pen.lineWidth = line.style.width;
      pen.setLineDash(DASHES[line.style.dash] ?? []);
      pen.beginPath();
      line.now.forEach((y, t) => y !== null && pen.lineTo(line.left[t], down._offset + down.l2p(y)));
      pen.stroke();
    }
  }

  function step(time) {
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    const easing = calm ? 0 : Math.exp(-Math.max(time - last, 1) / EASING_MS);
    last = time;
    for (const motion of motions) {
      if (motion.band !== wanted) Object.assign(motion, { band: wanted, to: targets(motion, wanted), left: 1 });
      if ((motion.left *= easing) < 0.02) motion.left = 0;
      motion.lines.forEach((line, i) => {
        if (!line.fixed) line.now = motion.to[i].map((y, t) => (y === null ? y : y + (motion.left && easing) * (line.now[t] - y)));
      });
      paint(motion);
    }
    frame = motions.some((motion) => motion.left) ? requestAnimationFrame(step) : null;
    if (frame === null && !projclust.dragging()) projclust.preview.release();
  }

  projclust.preview = {
    sample: () => model?.sample,
    moving: () => frame !== null,
    lines: (id) => motions.find((motion) => motion.plot === projclust.plot(id))?.lines,

    load(data) {
      model = data && { ...model, ...data };
      if (model) return;
      stop();
      motions.forEach(end);
    },

    /** The server's figures are about to replace what is drawn. Each canvas stays until one has. */
    settle(band, lines) {
      [settled, wanted, bandOnly] = [band, band, lines === "band"];
      stop();
      for (const motion of motions) {
        motion.ending = true;
        motion.plot.once("plotly_react", () => end(motion));
      }
    },

    /** The handles were let go. If they are where they began, no new figure will come. */
    release() {
      if (frame !== null || wanted?.join() !== settled?.join()) return;
      for (const motion of motions.filter((one) => !one.ending)) {
        const axes = Object.keys(motion.widened).map((key) => [key.replace("range", "autorange"), true]);
        if (axes.length) Plotly.relayout(motion.plot, Object.fromEntries(axes));
        end(motion);
      }
    },

    show(band) {
      if (!model || band.join() === wanted.join() || band[1] >= model.basis[0].length) return;
      wanted = band;
      for (const [id, only] of [["means", bandOnly], ["filter", true]]) {
        const plot = projclust.plot(id);
        if (!plot?.data?.length || !plot.offsetParent || motions.some((one) => one.plot === plot)) continue;
        motions.push(begin(plot, only));
      }
      if (frame === null) {
        last = performance.now();
        frame = requestAnimationFrame(step);
      }
    },
  };
})();
