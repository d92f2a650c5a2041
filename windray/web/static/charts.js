// Draws the charts of a turbine's page. All charts over time share one span and one cursor.
"use strict";

(() => {
  const root = document.querySelector("#charts");
  if (!root) return;
  const page = JSON.parse(root.querySelector("script").textContent);
  const DAY = 86400, SHORTEST = 3 * 3600;
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const font = `12px ${getComputedStyle(document.body).fontFamily}`;
  const status = root.querySelector("[role=status]");
  const LINE = 14, LABELS = page.marks.some(({ label, end }) => label && end >= page.first) ? 2 * LINE : 0; // pixels above a plot
  const charts = [];
  let span = spanAsked(), rows = null, pending = null;

  const utc = (time) => uPlot.tzDate(new Date(time * 1000), "Etc/UTC");
  const asDay = uPlot.fmtDate("{D} {MMM} {YYYY}"), asMinute = uPlot.fmtDate("{D} {MMM} {HH}:{mm}");
  const figure = (value) => value.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
  const reading = (value) => (Math.abs(value) >= 0.1 && Math.abs(value) < 1000 && !Number.isInteger(value) ? value.toFixed(1) : figure(value)); // as in a reason
  const inUnit = (unit) => (plot, value) => (value == null ? "" : `${reading(value)} ${unit ?? ""}`.trim());
  const axis = { font, stroke: colour("muted"), grid: { stroke: colour("grid"), width: 1 }, ticks: { show: false } };
  const DATES = [
    [28 * DAY, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
    [DAY, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
    [60, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  ];

  // The address holds the zoom: its length in `hours`, and its `end` unless that is the newest day's.
  function spanAsked() {
    const query = new URLSearchParams(location.search), length = 3600 * query.get("hours");
    const end = query.has("end") ? Date.parse(`${query.get("end")}Z`) / 1000 : page.last;
    return length > 0 && Number.isFinite(end - length) ? [end - length, end] : [page.from, page.to];
  }

  function withSpan(address) {
    const url = new URL(address);
    url.searchParams.set("hours", Number(((span[1] - span[0]) / 3600).toFixed(4)));
    if (span[1] < page.last) url.searchParams.set("end", new Date(span[1] * 1000).toISOString().slice(0, 16));
    else url.searchParams.delete("end");
    return url.href;
  }

  function zoom(from, to) {
    show(from, to);
    history.replaceState(null, "", withSpan(location.href));
    for (const tab of document.querySelectorAll(".tabs a")) tab.href = withSpan(tab.href);
  }

  const marksShown = () => page.marks.filter(({ start, end }) => start < span[1] && end >= span[0]);

  // Labels take two lines above the plot, the component's own first. One that finds no room appears on zooming in.
  function labelMarks(plot) {
    const width = plot.bbox.width / devicePixelRatio, taken = [[], []];
    for (const tag of plot.over.querySelectorAll(".tag")) tag.remove();
    for (const { kind, start, label } of marksShown().filter((mark) => mark.label).sort((a, b) => b.kind.localeCompare(a.kind))) {
      const tag = plot.over.appendChild(Object.assign(document.createElement("span"), { className: `tag ${kind}`, textContent: label }));
      const at = Math.max(0, plot.valToPos(start, "x")), wide = tag.offsetWidth, left = at + wide > width ? Math.max(0, at - wide) : at;
      const free = taken.findIndex((line) => line.every(([from, to]) => left + wide <= from || to <= left));
      if (free < 0) tag.remove();
      else {
        taken[free].push([left, left + wide]);
        tag.style[left < at ? "borderRight" : "borderLeft"] = "1px solid";
        Object.assign(tag.style, { left: `${left}px`, top: `${-LINE * (free + 1)}px` });
      }
    }
  }

  function drawMarks(plot) {
    const { ctx, bbox: { left, top, width, height } } = plot, pixel = devicePixelRatio;
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top, width, height);
    ctx.clip();
    for (const { kind, start, end } of marksShown()) {
      const x = plot.valToPos(start, "x", true), wide = Math.max(1.5 * pixel, plot.valToPos(end, "x", true) - x);
      ctx.fillStyle = colour(`mark-${kind}`);
      if (kind === "stop") ctx.fillRect(Math.floor(x), top + height - 6 * pixel, Math.ceil(wide), 6 * pixel);
      else if (kind === "alert") ctx.fillRect(x, top, wide, height);
      else {
        // Work is a bar from its start to its end, with a line down from each.
        ctx.fillRect(x, top, wide, 3 * pixel);
        for (const edge of [x, x + wide - 1.5 * pixel]) ctx.fillRect(edge, top, 1.5 * pixel, kind === "other" ? 10 * pixel : height);
      }
    }
    ctx.restore();
  }

  function options(element, series, more) {
    return {
      width: element.clientWidth,
      height: 210 + LABELS,
      padding: [10 + LABELS, 20, 0, 0],
      series,
      axes: [{ ...axis, size: 42, space: 62, values: DATES }, { ...axis, size: 48, values: (plot, ticks) => ticks.map(figure) }],
      ...more,
    };
  }

  const line = (label, name, unit, more) => ({
    label, stroke: colour(name), width: 1.5, value: inUnit(unit),
    // A day between two gaps has no line, so it gets a dot.
    points: { show: false, size: 4, fill: colour(name), filter: (plot, n) => lone(plot.data[n]) }, ...more,
  });
  const lone = (values) => values.flatMap((value, n) => (value != null && values[n - 1] == null && values[n + 1] == null ? [n] : []));
  const hidden = { stroke: "transparent", points: { show: false }, class: "unlisted" };
  const bars = (label, name, unit) => ({
    label, fill: colour(name), stroke: colour(name), width: 0, value: inUnit(unit), points: { show: false },
    paths: uPlot.paths.bars({ size: [0.9, Infinity] }),
  });

  function overTime(element, series, daily, more = {}) {
    const { kind, signal } = element.dataset;
    const chart = { daily, signal: more.fromRows && signal, fromRows: more.fromRows, sized: kind === "neighbours" && signal, fine: false };
    const time = { label: "Time", value: (plot, at) => (at == null ? "" : (chart.fine ? asMinute : asDay)(utc(at))) };
    chart.plot = new uPlot(options(element, [time, ...series], {
      tzDate: utc,
      bands: more.bands,
      scales: { x: { range: () => span }, y: more.range ? { range: more.range } : {} },
      cursor: { y: false, sync: { key: "time" }, drag: { setScale: false }, bind: { dblclick: () => () => zoom(page.first, page.last) } },
      hooks: { drawAxes: [drawMarks], draw: [labelMarks], setSelect: [zoomToSelection] },
    }), daily, element);
    fitted(element, chart.plot);
    dragByTouch(chart.plot);
    element.tabIndex = 0;
    element.addEventListener("keydown", (event) => steer(chart.plot, event));
    charts.push(chart);
  }

  // uPlot drags only by mouse. A finger that moves up or down scrolls the page, and its drag is cancelled.
  function dragByTouch(plot) {
    const { over } = plot, at = (event) => Math.min(Math.max(event.clientX - over.getBoundingClientRect().left, 0), over.clientWidth);
    let from = null;
    const select = (event, done) => plot.setSelect({ left: Math.min(from, at(event)), width: Math.abs(at(event) - from), top: 0, height: over.clientHeight }, done);
    const clear = () => { from = null; plot.setSelect({ width: 0, height: 0 }, false); };
    over.addEventListener("pointerdown", (event) => { from = event.pointerType !== "mouse" && event.isPrimary ? at(event) : null; });
    over.addEventListener("pointermove", (event) => from !== null && select(event, false));
    over.addEventListener("pointercancel", clear);
    over.addEventListener("pointerup", (event) => {
      if (from === null) return;
      if (Math.abs(at(event) - from) > 15) select(event, true); // less is a tap, which reads the values
      clear();
    });
  }

  // The arrows move the cursor from point to point, and plus and minus zoom about it.
  function steer(plot, event) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key], scale = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
    if (!(step || scale) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    const times = plot.data[0].filter((time) => span[0] <= time && time < span[1]);
    const index = times.indexOf(plot.data[0][plot.cursor.idx]);
    const at = index < 0 ? times.at(-1) : times[index + (step ?? 0) * (event.shiftKey ? 10 : 1)] ?? times[index];
    if (at === undefined) return;
    if (scale) zoom(at - scale * (at - span[0]), at + scale * (span[1] - at));
    queueMicrotask(() => plot.setCursor({ left: plot.valToPos(at, "x"), top: 10 }, true, true)); // once it is redrawn
  }

  function fitted(element, plot) {
    new ResizeObserver(() => plot.setSize({ width: element.clientWidth, height: plot.height })).observe(element);
  }

  function zoomToSelection(plot) {
    const { left, width } = plot.select;
    if (width < 5) return;
    const ends = [plot.posToVal(left, "x"), plot.posToVal(left + width, "x")];
    for (const chart of charts) chart.plot.setSelect({ width: 0, height: 0 }, false);
    zoom(...ends);
  }

  async function load(address, signal) {
    const response = await fetch(address, { signal });
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    return response.json();
  }

  async function show(from, to) {
    [from, to] = [from, to].map((time) => 60 * Math.round(time / 60));
    const length = Math.min(Math.max(to - from, SHORTEST), page.last - page.first);
    from = Math.min(Math.max(from, page.first), page.last - length);
    span = [from, from + length];
    pending?.abort();
    redraw();
    if (length > page.rowDays * DAY || covered() || !charts.some((chart) => chart.signal)) return;
    const iso = (time) => new Date(time * 1000).toISOString().slice(0, 10);
    const first = Math.floor(span[0] / DAY) * DAY, end = Math.ceil(span[1] / DAY) * DAY;
    pending = new AbortController();
    status.textContent += ", loading the rows…";
    try {
      rows = { first, end, signals: await load(`${page.rows}&from=${iso(first)}&to=${iso(end - DAY)}`, pending.signal) };
      redraw();
    } catch (error) {
      if (error.name !== "AbortError") status.textContent = `The rows could not be read: ${error.message}.`;
    }
  }

  const covered = () => rows !== null && rows.first <= span[0] && span[1] <= rows.end;

  function listDrawnLines({ data, series, root: element }) {
    element.querySelectorAll(".u-series").forEach((entry, n) => {
      const drawn = data[n].some((value, row) => value != null && span[0] <= data[0][row] && data[0][row] <= span[1]);
      entry.classList.toggle("unlisted", n > 0 && (!drawn || series[n].class === "unlisted"));
    });
  }

  const none = (time) => time.map(() => null);

  function redraw() {
    for (const chart of charts) {
      const fine = covered() && rows.signals[chart.signal];
      chart.fine = Boolean(fine);
      chart.plot.setData(fine ? chart.fromRows(...fine) : chart.daily);
      listDrawnLines(chart.plot);
    }
    const kinds = new Set(marksShown().map((mark) => mark.kind));
    for (const entry of root.querySelectorAll("[data-mark]")) entry.hidden = !kinds.has(entry.dataset.mark);
    const grain = charts.some((chart) => chart.fine) ? page.grain : "daily values";
    status.textContent = `${asDay(utc(span[0]))} to ${asDay(utc(span[1] - 1))}, ${grain}`;
    for (const button of root.querySelectorAll("[data-days]")) {
      button.setAttribute("aria-pressed", span[1] - span[0] === button.dataset.days * DAY);
    }
  }

  const draw = {
    // A day has other lines than a row, and the legend lists those that have values.
    measured(element, { unit, time, mean, others, measured, expected }) {
      const days = [line("Daily mean", "mean", unit, { width: 1 }), line("Neighbours under load", "others", unit, { width: 1 }), line("Expected under load", "blue", unit), line("Measured under load", "red", unit)];
      const fromRows = (at, read, due) => [at, ...days.map(() => none(at)), due, read];
      overTime(element, [...days, line("Expected", "blue", unit), line("Measured", "red", unit)], [time, mean, others, expected, measured, none(time), none(time)], { fromRows });
    },
    readings(element, { unit, time, mean }) {
      const fromRows = (at, read) => [at, none(at), read];
      overTime(element, [line("Daily mean", "ink", unit, { width: 1 }), line("Measured", "ink", unit, { width: 1 })], [time, mean, none(time)], { fromRows });
    },
    neighbours(element, { unit, time, residual, median, low, high }) {
      const series = [line("High", "muted", unit, hidden), line("Low", "muted", unit, hidden), line("Neighbours", "others", unit, { width: 1 }), line("This turbine", "red", unit), line("As reported", "ink", unit, { width: 2 })];
      overTime(element, series, [time, high, low, median, residual, none(time)], { bands: [{ series: [1, 2], fill: colour("band") }] });
    },
    chance(element, { time, chance, sizes }) {
      for (const { daily, sized } of charts) if (Object.hasOwn(sizes, sized)) daily[daily.length - 1] = sizes[sized];
      const series = [line("Chance", "ink", "%", { fill: colour("band") })];
      overTime(element, series, [time, chance], { range: (plot, low, high) => [0, Math.min(100, Math.max(10, 1.15 * high))] });
    },
    losses(element, { time, causes }) {
      // Bars are stacked by drawing the running totals, tallest first. The legend tells each cause's own share.
      const totals = causes.map((cause, n) => time.map((at, day) => (cause.mwh[day] == null ? null : causes.slice(n).reduce((sum, one) => sum + one.mwh[day], 0))));
      const series = causes.map((cause) => ({ ...bars(cause.label, cause.name, "MWh"), value: (plot, total, n, day) => inUnit("MWh")(plot, cause.mwh[day]) }));
      overTime(element, series, [time, ...totals], { range: (plot, low, high) => [0, Math.max(1, 1.1 * high)] });
    },
    stops(element, { time, all, outages }) {
      const series = [bars("Stops", "curtailed"), bars("Of these, forced outages", "red")];
      overTime(element, series, [time, all, outages], { range: (plot, low, high) => [0, Math.max(4, 1.1 * high)] });
    },
    curve(element, { wind, then, now }) {
      const series = [{ label: "Wind", value: inUnit("m/s") }, line("Learned", "blue", "kW"), line("Now", "red", "kW")];
      const more = { scales: { x: { time: false } }, cursor: { y: false } };
      const chosen = options(element, series, more);
      chosen.axes[0].values = (plot, ticks) => ticks.map((tick) => `${tick} m/s`);
      fitted(element, new uPlot(chosen, [wind, then, now], element));
    },
  };

  for (const element of root.querySelectorAll("[data-kind]")) {
    const { kind, signal, source } = element.dataset;
    if (!source) draw[kind](element, signal === undefined ? page[kind] : page.signals[signal]);
    else {
      load(source).then(
        (data) => { draw[kind](element, data); redraw(); },
        (error) => { element.textContent = `This chart could not be read: ${error.message}.`; },
      );
    }
  }

  root.querySelector(".spans").addEventListener("click", ({ target: { dataset } }) => {
    const [from, to] = span;
    if (dataset.days) zoom(to - dataset.days * DAY, to);
    if (dataset.step) zoom(from + (dataset.step * (to - from)) / 2, to + (dataset.step * (to - from)) / 2);
  });
  show(...span);
})();
