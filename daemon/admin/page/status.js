"use strict";

const POLL_MS = 1000;
const MAX_SAMPLES = 3601;
const POINTS = 60;  // In a chart. Each is the mean of the samples that it covers.
const COLOURS = ["first", "second", "third"];

const byId = (id) => document.getElementById(id);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

// Each takes NaN for a figure that is not known, such as the hit ratio of no requests.
const known = (format) => (value) => (Number.isFinite(value) ? format(value) : "–");
const number = known((value) =>
  value.toLocaleString("en", value < 100 ? {maximumSignificantDigits: 3} : {maximumFractionDigits: 0}));
const percent = known((share) => `${number(100 * share)}%`);
const powerOf1024 = (value) => Math.max(0, Math.min(5, Math.floor(Math.log2(value) / 10)));
const bytes = known((value) => {
  const power = powerOf1024(value);
  return `${number(value / 1024 ** power)} ${["B", "KiB", "MiB", "GiB", "TiB", "PiB"][power]}`;
});
const perSecond = (format) => known((value) => `${format(value)}/s`);

function duration(seconds) {
  const [unit, name] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([s]) => seconds >= s) ?? [1, "s"];
  return `${number(seconds / unit)} ${name}`;
}

// Strings among the children become text, never markup.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function legend(entries) {
  return html("div", {class: "legend"},
    ...entries.map(([text, colour]) => html("span", {}, html("i", {class: colour}), text)));
}

function showFigures(id, figures) {
  byId(id).replaceChildren(...Object.entries(figures).map(([name, text]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, text))));
}

function showShares(id, format, shares) {
  const total = sum(shares.map(([, value]) => value)) || 1;
  let start = 0;
  const parts = shares.map(([, value, colour]) => {
    const x = start;
    start += 100 * value / total;
    return svg("rect", {class: colour, x: `${x}%`, width: `${start - x}%`, height: 22});
  });
  byId(id).replaceChildren(
    legend(shares.map(([name, value, colour]) => [`${name} ${format(value)}`, colour])),
    svg("svg", {height: 22, "aria-hidden": true}, ...parts));
}

// The rate of each count between two samples, and what follows from them.
function rates(from, to) {
  const rate = (...names) =>
    sum(names.map((name) => to[name] - from[name])) * 1000 / (to.uptime_ms - from.uptime_ms);
  const hits = rate("cache.hits");
  const reads = hits + rate("cache.misses", "cache.partial_hits", "cache.revalidations");
  const sent = rate("cache.hit_bytes", "cache.miss_bytes");
  return {
    time: to.uptime_ms, hits, sent,
    requests: reads + rate("cache.passes", "cache.writes"),
    hitRatio: hits / reads,
    byteHitRatio: rate("cache.hit_bytes") / sent,
    fetched: rate("origin.received_bytes"),
    written: rate("engine.flash_write_bytes", "engine.checkpoint_write_bytes"),
    reinserted: rate("engine.reinserted_bytes"),
  };
}

// Steps start at fixed times, so that the lines do not shimmer as samples arrive.
function timeline(samples, spanMs) {
  const recent = samples.filter((sample) => sample.uptime_ms >= samples.at(-1).uptime_ms - spanMs);
  const shownMs = Math.min(spanMs, Math.max(60000, Math.ceil(recent.at(-1).uptime_ms / 60000) * 60000));
  const stepOf = (sample) => Math.floor(sample.uptime_ms * POINTS / shownMs);
  const ends = recent.filter((sample, i) =>
    i === 0 || i === recent.length - 1 || stepOf(sample) !== stepOf(recent[i + 1]));
  return {
    points: ends.slice(1).map((sample, i) => rates(ends[i], sample)),
    mean: rates(recent[0], recent.at(-1)),
    spanMs: shownMs,
  };
}

function roundTop(peak, inBytes) {
  const unit = inBytes ? 1024 ** powerOf1024(peak) : 1;
  const decade = unit * 10 ** Math.floor(Math.log10(peak / unit));
  return decade * [1, 2, 4, 6, 8, 10].find((factor) => factor * decade >= peak);
}

function showChart(id, {points, mean, spanMs}, series, {format, top, inBytes}) {
  const [left, right, high, low] = [72, byId(id).clientWidth - 4, 8, 138];
  const fields = Object.values(series);
  top ??= roundTop(Math.max(1, ...points.flatMap((point) => fields.map((f) => point[f] || 0))), inBytes);
  const x = (time) => (right - (mean.time - time) / spanMs * (right - left)).toFixed(1);
  const y = (value) => (low - value / top * (low - high)).toFixed(1);
  const grid = [0, top / 2, top].flatMap((value) => [
    svg("line", {x1: left, x2: right, y1: y(value), y2: y(value)}),
    svg("text", {x: left - 6, y: y(value), dy: 4, "text-anchor": "end"}, format(value))]);
  // A line breaks where its figure is not known; "h0" makes a dot of a lone point.
  const lines = fields.map((field, n) => svg("path", {
    class: COLOURS[n],
    d: points.map((point, i) => !Number.isFinite(point[field]) ? "" :
      `${Number.isFinite(points[i - 1]?.[field]) ? "L" : "M"}${x(point.time)} ${y(point[field])}h0`).join(""),
  }));
  const names = Object.keys(series).map((name, n) => [`${name}, mean ${format(mean[fields[n]])}`, COLOURS[n]]);
  byId(id).replaceChildren(
    legend(names),
    svg("svg", {height: low + 20, role: "img", "aria-label": names.map(([text]) => text).join("; ")},
      ...grid, ...lines.reverse(),
      svg("text", {x: left, y: low + 16}, `${duration(spanMs / 1000)} ago`),
      svg("text", {x: right, y: low + 16, "text-anchor": "end"}, "now")));
}

function showTraffic(stats, samples) {
  const line = timeline(samples, 1000 * byId("span").value);
  const byteRate = {format: perSecond(bytes), inBytes: true};
  showFigures("summary", {
    "Hit ratio": percent(line.mean.hitRatio),
    "Requests": perSecond(number)(line.mean.requests),
    "Sent": byteRate.format(line.mean.sent),
    "Connections now": number(stats.http.open_connections),
    "Memory now": bytes(stats.process.resident_bytes),
  });
  showChart("ratio", line, {reads: "hitRatio", bytes: "byteHitRatio"}, {format: percent, top: 1});
  showChart("throughput", line, {"to clients": "sent", "from the origin": "fetched"}, byteRate);
  showChart("requests", line, {all: "requests", hits: "hits"}, {format: perSecond(number)});
  showChart("writes", line, {all: "written", reinserted: "reinserted"}, byteRate);
}

function showStorage({engine, server}) {
  showShares("queues", number, [
    ["small", engine.small_segments, "second"],
    ["main", engine.main_segments, "first"],
    ["free", engine.free_segments, "rest"]]);
  showFigures("store", {
    "Capacity": bytes(engine.capacity_bytes),
    "Records": number(engine.records),
    "Ghosts": number(engine.ghosts),
    "RAM tier": bytes(engine.ram_bytes),
    "Hits from RAM": percent(engine.ram_hits / (engine.ram_hits + engine.flash_hits)),
    "Waiting for flash": bytes(engine.write_queue_bytes),
  });
  const written = engine.flash_write_bytes + engine.checkpoint_write_bytes;
  showShares("causes", bytes, [
    ["admitted", engine.admitted_bytes, "first"],
    ["reinserted", engine.reinserted_bytes, "second"],
    ["checkpoints", engine.checkpoint_write_bytes, "third"],
    ["padding", Math.max(0, engine.flash_write_bytes - engine.admitted_bytes - engine.reinserted_bytes), "rest"]]);
  showFigures("wear", {
    "Written": bytes(written),
    "Write amplification": number(written / engine.admitted_bytes),
    "Cache sizes a day": number(written / engine.capacity_bytes * 86400 / server.uptime_seconds),
    "Segments reclaimed": number(engine.reclaimed_segments),
    "Segments relinked": number(engine.relinked_segments),
    "Admissions dropped": number(engine.dropped_admissions),
  });
}

const GUESS_KINDS = {
  run: "Ahead of successive ranges",
  head_body: "Body with a HEAD",
  head_footer: "Footer with a HEAD",
  footer: "Footer with its last bytes",
  region: "Chunk around small reads",
  upload: "Kept upload",
  hedge: "Hedged read",
};

function showGuesses({guesses}) {
  const fates = ["fetched", "used", "wasted"];
  byId("guesses").replaceChildren(
    html("tr", {}, html("td", {}), ...fates.map((fate) => html("th", {scope: "col"}, fate))),
    ...Object.entries(GUESS_KINDS).map(([kind, name]) => html("tr", {}, html("th", {scope: "row"}, `${name} (${kind})`),
      ...fates.map((fate) => html("td", {}, bytes(guesses[`${kind}_${fate}_bytes`]))))));
}

function showFaults({engine, origin, access_log: log}) {
  const faults = Object.entries({
    "Failed drives": engine.failed_drives,
    "Checksum failures since the start": engine.checksum_failures,
    "Disk errors since the start": engine.io_errors,
    "Origin errors since the start": origin.errors + origin.responses_5xx,
    "Access log lines dropped since the start": log?.dropped_lines,
  }).filter(([, count]) => count > 0);
  byId("faults").replaceChildren(...faults.map(([name, count]) => html("li", {}, `${name}: ${number(count)}`)));
}

function showState(text, isGood) {
  byId("state").textContent = text;
  byId("state").className = isGood ? "" : "bad";
}

class Refusal extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

async function get(target) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(target, {
    headers: token ? {Authorization: `Bearer ${token}`} : {},
    signal: AbortSignal.timeout(10000),
  });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response.json();
}

// Asks for the last known sample again. If it has changed or gone, varved has restarted.
async function update(samples) {
  const last = samples.at(-1);
  const {columns, rows} = await get(`history?from_ms=${last?.uptime_ms ?? 0}`);
  const news = rows.map((row) => Object.fromEntries(columns.map((name, i) => [name, row[i]])));
  if (last && JSON.stringify(news[0]) !== JSON.stringify(last)) return update([]);
  return [...samples.slice(0, -1), ...news].slice(-MAX_SAMPLES);
}

async function poll(samples) {
  const main = document.querySelector("main");
  try {
    const stats = await get("stats");
    samples = await update(samples);
    main.hidden = false;
    main.className = "";
    byId("login").hidden = true;
    const {ready, uptime_seconds: uptime} = stats.server;
    const phase = ready ? "serving" : stats.engine.loading_drives ? "loading the index" : "shutting down";
    showState(`${phase}, up ${duration(uptime)}`, ready);
    showFaults(stats);
    showTraffic(stats, samples);
    showStorage(stats);
    showGuesses(stats);
  } catch (error) {
    main.className = "stale";
    byId("login").hidden = error.status !== 401;
    showState(error instanceof Refusal ? error.message : "varved does not answer", false);
  }
  setTimeout(poll, POLL_MS, samples);
}

byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  // No token has other characters, and a header cannot.
  sessionStorage.setItem("token", byId("token").value.replace(/[^!-~]/g, ""));
  byId("token").value = "";
});
poll([]);
