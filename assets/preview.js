// Moves the subjects' lines with the slider, until the server's answer makes them exact.
// It draws on a canvas over each figure, since Plotly takes several frames to redraw.
"use strict";

(() => {
  const EASING_MS = 60;
  const DASHES = { dash: [9, 9], dot: [3, 3] };
  let wanted = null; // the band under the handles
  let motions = []; // one for each figure whose lines a canvas stands in for
  let [frame, last] = [null, 0];

  /** A figure's lines, laid out by figures/means.py. Each is one subject, or the mean of some. */
  function linesOf(plot) {
    return plot._fullData.flatMap(({ meta, line, x, y, xaxis, yaxis }) => {
      const axes = [xaxis, yaxis].map((name) => name.replace(/^(.)/, "$1axis"));
      if (!meta?.stride) return [{ style: line, axes, x, now: y, fixed: true }];
      return (meta.subjects?.map((subject) => [subject]) ?? [meta.mean_of]).map((subjects, i) => {
        const drawn = y.slice(i * meta.stride, (i + 1) * meta.stride - 1);
        const seen = { likeness: meta.likeness, steps: meta.subjects ? [meta.steps?.[i]] : meta.steps };
        return { subjects, seen, outcome: meta.outcome, style: line, axes, x, drawn, now: [...drawn] };
      });
    });
  }

  function targets({ lines, only, about }, band) {
    if (band.join() === about.band.join()) return lines.map((line) => line.drawn);
    const of = projclust.bandCurves(about.model, band, only);
    return lines.map(({ subjects, seen, outcome, drawn }) => {
      const curves = subjects?.map((subject) => of(subject, outcome));
      if (!curves?.length) return drawn;
      return projclust.likeness.line(curves, seen, drawn.length).map((y, t) => (drawn[t] === null ? null : y));
    });
  }

  /** The figure without its lines, and with axes that hold the whole curves and so need not move. */
  function emptied(motion, { plot, figure }) {
    const layout = { ...figure.layout };
    targets(motion, [0, motion.about.model.basis[0].length - 1]).forEach((curve, i) => {
      const [across, down] = motion.lines[i].axes;
      const ends = [...(layout[down].range ?? plot._fullLayout[down].range), ...(curve ?? []).filter((y) => y !== null)];
      layout[across] = { ...layout[across], range: plot._fullLayout[across].range };
      layout[down] = { ...layout[down], range: [Math.min(...ends), Math.max(...ends)] };
    });
    return { data: figure.data.map((trace) => ({ ...trace, x: [null], y: [null] })), layout };
  }

  /** The stand-in covers the figure, and goes with it when a new one is drawn. */
  function begin(place, drawing, only) {
    const { about } = drawing;
    const [plot, canvas] = ["div", "canvas"].map((tag) => document.createElement(tag));
    const motion = { place, plot, canvas, only, about, lines: linesOf(drawing.plot) };
    plot.className = "stand-in";
    place.append(plot);
    projclust.plots.draw(plot, place, emptied(motion, drawing));
    [canvas.width, canvas.height] = [place.clientWidth * devicePixelRatio, place.clientHeight * devicePixelRatio];
    plot.append(canvas);
    return motion;
  }

  function end(motion) {
    motion.plot.remove();
    motions = motions.filter((other) => other !== motion);
  }

  document.addEventListener("drawn", ({ target }) => motions.filter(({ place }) => place === target).forEach(end));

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
      if (motion.band?.join() !== wanted.join()) Object.assign(motion, { band: wanted, to: targets(motion, wanted), left: 1 });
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
    moving: () => frame !== null,
    lines: (id) => motions.find(({ place }) => place.id === id)?.lines,
    forget: () => motions.forEach(end),

    /** The handles were let go. If they are where they began, no new figure will come. */
    release() {
      if (frame === null) motions.filter(({ about }) => about.band.join() === wanted.join()).forEach(end);
    },

    show(band) {
      wanted = band;
      for (const place of document.querySelectorAll("#means, #filter")) {
        const drawing = projclust.plots.shown(place);
        if (!drawing || !place.offsetParent || motions.some((motion) => motion.place === place)) continue;
        const { model, band: own, bandOnly } = drawing.about;
        if (band.join() === own.join() || band[1] >= model.basis[0].length) continue;
        motions.push(begin(place, drawing, bandOnly || place.id === "filter"));
      }
      if (frame === null && motions.length) {
        last = performance.now();
        frame = requestAnimationFrame(step);
      }
    },
  };
})();
