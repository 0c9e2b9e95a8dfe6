// Draws the surface in each canvas.turnable, and turns it by dragging or by the arrow keys.
// It fills its own pixels, since a cluster's remote desktop often has no WebGL.
"use strict";

function decoded(text, Type) {
  return new Type(Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer);
}

// Rows: right, up and towards the reader, who looks from this azimuth and elevation with z upwards.
function rotation(azimuth, elevation) {
  const [c, s, C, S] = [Math.cos(azimuth), Math.sin(azimuth), Math.cos(elevation), Math.sin(elevation)];
  return [[-s, c, 0], [-c * S, -s * S, C], [c * C, s * C, S]];
}

function turned(rows, vectors) {
  const result = new Float32Array(vectors.length);
  for (let i = 0; i < vectors.length; i += 3)
    rows.forEach((row, k) => result[i + k] = row[0] * vectors[i] + row[1] * vectors[i + 1] + row[2] * vectors[i + 2]);
  return result;
}

function paint(image, points, shares, triangles, palette) {
  const {width, height, data} = image, depths = new Float32Array(width * height).fill(-Infinity);
  for (let t = 0; t < triangles.length; t += 3) {
    const [a, b, c] = triangles.subarray(t, t + 3), x = points[3 * a], y = points[3 * a + 1], z = points[3 * a + 2];
    const ux = points[3 * b] - x, uy = points[3 * b + 1] - y, uz = points[3 * b + 2] - z;
    const vx = points[3 * c] - x, vy = points[3 * c + 1] - y, vz = points[3 * c + 2] - z;
    const area = ux * vy - uy * vx;
    if (!area) continue;
    const light = 0.5 + 0.5 * Math.abs(area) / Math.hypot(uy * vz - uz * vy, uz * vx - ux * vz, area);
    const right = Math.min(x + Math.max(0, ux, vx), width - 1), bottom = Math.min(y + Math.max(0, uy, vy), height - 1);
    for (let row = Math.max(0, Math.ceil(y + Math.min(0, uy, vy))); row <= bottom; row++)
      for (let column = Math.max(0, Math.ceil(x + Math.min(0, ux, vx))); column <= right; column++) {
        const u = ((column - x) * vy - (row - y) * vx) / area, v = ((row - y) * ux - (column - x) * uy) / area;
        const pixel = row * width + column, depth = z + u * uz + v * vz;
        if (u < -1e-4 || v < -1e-4 || u + v > 1.0001 || depth <= depths[pixel]) continue;
        depths[pixel] = depth;
        const colour = 3 * Math.round(shares[a] + u * (shares[b] - shares[a]) + v * (shares[c] - shares[a]));
        for (let k = 0; k < 3; k++) data[4 * pixel + k] = light * palette[colour + k];
        data[4 * pixel + 3] = 255;
      }
  }
}

// Arrows from one corner, for the axes and for the way of the incident wave.
function drawArrows(context, rows, arrows, size) {
  Object.assign(context, {font: `${size / 3.2}px sans-serif`, textAlign: "center", textBaseline: "middle", lineWidth: 2});
  for (const [name, vector] of Object.entries(arrows)) {
    const [x, y] = turned(rows, vector), isAxis = name.length === 1;
    const left = isAxis ? 1.3 * size : context.canvas.width - 1.4 * size, top = context.canvas.height - 1.4 * size;
    const angle = Math.atan2(-y, x), tip = [left + size * x, top - size * y];
    context.strokeStyle = context.fillStyle = isAxis ? "#5b6675" : "#d9622b";
    context.beginPath();
    context.moveTo(left, top);
    context.lineTo(...tip);
    for (const side of [-0.4, 0.4]) {
      context.moveTo(...tip);
      context.lineTo(tip[0] - size / 6 * Math.cos(angle + side), tip[1] - size / 6 * Math.sin(angle + side));
    }
    context.stroke();
    context.fillText(name, ...isAxis ? [left + 1.2 * size * x, top - 1.2 * size * y] : [left, top + 1.2 * size]);
  }
}

for (const canvas of document.querySelectorAll("canvas.turnable")) {
  const given = canvas.dataset, context = canvas.getContext("2d", {willReadFrequently: true});  // so no GPU
  const {width, height} = canvas;
  const points = decoded(given.points, Int16Array), triangles = decoded(given.triangles, Uint16Array);
  const shares = decoded(given.shares, Uint8Array), palette = decoded(given.palette, Uint8Array);
  let azimuth = -2.1, elevation = 0.4, isWaiting = false;

  const draw = () => {
    const rows = rotation(azimuth, elevation), seen = turned(rows, points), scale = 0.48 * height / 32767;
    for (let i = 0; i < seen.length; i += 3) {
      seen[i] = width / 2 + scale * seen[i];
      seen[i + 1] = height / 2 - scale * seen[i + 1];
      seen[i + 2] *= scale;
    }
    const image = context.createImageData(width, height);
    paint(image, seen, shares, triangles, palette);
    context.putImageData(image, 0, 0);
    drawArrows(context, rows, JSON.parse(given.arrows), height / 11);
    isWaiting = false;
  };
  const turn = (across, down) => {
    azimuth -= across;
    elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, elevation + down));
    if (!isWaiting) requestAnimationFrame(draw);
    isWaiting = true;
  };

  let last = null;
  canvas.addEventListener("pointerdown", event => {
    last = event;
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("lostpointercapture", () => last = null);
  canvas.addEventListener("pointermove", event => {
    if (!last) return;
    turn((event.clientX - last.clientX) / 100, (event.clientY - last.clientY) / 100);
    last = event;
  });
  canvas.addEventListener("keydown", event => {
    const step = {ArrowLeft: [-0.2, 0], ArrowRight: [0.2, 0], ArrowUp: [0, -0.2], ArrowDown: [0, 0.2]}[event.key];
    if (!step) return;
    event.preventDefault();
    turn(...step);
  });
  draw();
}
