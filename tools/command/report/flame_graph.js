// The flame graph. Names reach the page only as textContent or on the canvas, never as markup.
//
// The stacks come sorted, so those that pass through one box are neighbours. A box is therefore
// just a range of stacks and a depth, and no tree is built: drawing costs what is visible.
'use strict';

const ROW_HEIGHT = 20;
const NARROWEST_BOX = 2;
const MATCH_COLOUR = '#e98cf5';

const element = (id) => document.getElementById(id);
const facts = JSON.parse(element('facts').textContent);
const graph = element('graph');
const canvas = graph.querySelector('canvas');
const pen = canvas.getContext('2d');

// A row has the bytes of each measure, the number of outer frames that it shares with the row
// before, and its other frames as indexes of facts.names.
function readStacks() {
  const count = facts.measures.length;
  let frames = [];
  return JSON.parse(element('stacks').textContent).map((row) => {
    frames = frames.slice(0, row[count]).concat(row.slice(count + 1));
    return {bytes: row.slice(0, count), frames};
  });
}

// A width cannot be negative, so what grew and what shrank are shown apart.
function listViews() {
  const directions = facts.growth ? [[1, ', grew by'], [-1, ', shrank by']] : [[1, '']];
  return facts.measures.flatMap(({name, title}, measure) =>
    directions.map(([sign, words]) => ({name, measure, sign, title: title + words})));
}

const allStacks = readStacks();
const views = listViews();

let view;
let stacks;  // those with bytes in the view
let bytesBefore;  // for each of them, and for the end, the sum over the earlier ones
let matchedBefore;  // the same, for those that the search finds
let nameMatches;
let root;
let zoomed;
let selected;
let drawn = [];

function showBytes(bytes) {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  let unit = 0;
  for (; bytes >= 1024 && unit < units.length - 1; ++unit) bytes /= 1024;
  const decimals = unit === 0 || bytes >= 99.95 ? 0 : bytes >= 9.995 ? 1 : 2;
  return `${bytes.toFixed(decimals)} ${units[unit]}`;
}

const bytesOf = (box) => bytesBefore[box.end] - bytesBefore[box.first];
const nameOf = (box) => box.parent ? facts.names[box.name] : 'all';
const showShare = (bytes) => `${showBytes(bytes)}, ${(100 * bytes / bytesOf(root)).toFixed(1)}%`;
const isSame = (one, other) => one.depth === other.depth && one.first === other.first;
const holds = (outer, box) =>
  outer.depth <= box.depth && outer.first <= box.first && box.end <= outer.end;

function runningSums(bytesOfStack) {
  const sums = new Float64Array(stacks.length + 1);
  stacks.forEach((stack, i) => {
    sums[i + 1] = sums[i] + bytesOfStack(stack);
  });
  return sums;
}

function childrenOf(parent) {
  const children = [];
  const depth = parent.depth;
  for (let first = parent.first, end; first < parent.end; first = end) {
    const name = stacks[first].frames[depth];
    end = first + 1;
    for (let beyond = parent.end; end < beyond;) {
      const middle = (end + beyond) >>> 1;
      if (stacks[middle].frames[depth] === name) end = middle + 1;
      else beyond = middle;
    }
    if (name !== undefined) children.push({parent, name, first, end, depth: depth + 1});
  }
  return children;
}

function largestOf(boxes) {
  return boxes.reduce((best, box) => bytesOf(box) > bytesOf(best) ? box : best, boxes[0]);
}

function colourOf(box) {
  if (!box.parent) return '#d5d5d5';
  if (nameMatches[box.name]) return MATCH_COLOUR;
  const mixed = Math.imul(box.name + 1, 0x9e3779b1) >>> 16;
  return `hsl(${(view.sign > 0 ? 15 : 170) + mixed % 40}, 80%, ${66 + mixed % 13}%)`;
}

// Fills `drawn`. Boxes too narrow to see become grey strips, which still show a match within.
function layOut() {
  const full = graph.clientWidth;
  const scale = full / bytesOf(zoomed);
  drawn = [];
  for (let box = zoomed.parent; box; box = box.parent) {
    drawn.push({box, x: 0, width: full, colour: nameMatches[box.name] ? MATCH_COLOUR : '#d5d5d5'});
  }
  const pending = stacks.length > 0 ? [zoomed] : [];
  while (pending.length > 0) {
    const box = pending.pop();
    const x = (bytesBefore[box.first] - bytesBefore[zoomed.first]) * scale;
    const width = bytesOf(box) * scale;
    if (width >= NARROWEST_BOX) {
      drawn.push({box, x, width, colour: colourOf(box)});
      for (const child of childrenOf(box)) pending.push(child);
      continue;
    }
    const colour = matchedBefore[box.end] > matchedBefore[box.first] ? MATCH_COLOUR : '#a8a8a8';
    const last = drawn[drawn.length - 1];
    if (last.isStrip && last.box.parent === box.parent && last.x + last.width - x <= 1) {
      Object.assign(last, {x, width: last.x + last.width - x});
      if (colour === MATCH_COLOUR) last.colour = colour;
    } else {
      drawn.push({box, x, width, colour, isStrip: true});
    }
  }
  const deepest = drawn.reduce((depth, {box}) => Math.max(depth, box.depth), selected.depth);
  element('rows').style.height = `${(deepest + 1) * ROW_HEIGHT}px`;
}

function paintSelection() {
  const scale = graph.clientWidth / bytesOf(zoomed);
  const isAbove = selected.depth <= zoomed.depth;
  const x = isAbove ? 0 : (bytesBefore[selected.first] - bytesBefore[zoomed.first]) * scale;
  const width = isAbove ? graph.clientWidth : bytesOf(selected) * scale;
  pen.lineWidth = 2;
  pen.strokeStyle = '#0b50d0';
  pen.strokeRect(x + 1, selected.depth * ROW_HEIGHT - graph.scrollTop + 1, Math.max(width - 3, 1),
      ROW_HEIGHT - 3);
}

// The canvas is only as large as the window on the rows: a browser limits its size.
function paint() {
  const {clientWidth, clientHeight, scrollTop} = graph;
  canvas.width = clientWidth * devicePixelRatio;
  canvas.height = clientHeight * devicePixelRatio;
  canvas.style.width = `${clientWidth}px`;
  canvas.style.height = `${clientHeight}px`;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = '12px monospace';
  pen.textBaseline = 'middle';
  const letterWidth = pen.measureText('m').width;
  for (const {box, x, width, colour, isStrip} of drawn) {
    const y = box.depth * ROW_HEIGHT - scrollTop;
    if (y < -ROW_HEIGHT || y > clientHeight) continue;
    pen.fillStyle = colour;
    pen.fillRect(x, y, isStrip ? Math.max(width, 1) : width - 1, ROW_HEIGHT - 1);
    const room = Math.floor((width - 8) / letterWidth);
    if (room < 3) continue;
    const name = nameOf(box);
    pen.fillStyle = '#111';
    pen.fillText(name.length > room ? `${name.slice(0, room - 1)}\u2026` : name, x + 4,
        y + ROW_HEIGHT / 2, width - 8);
  }
  if (stacks.length > 0) paintSelection();
}

function describe(box) {
  const isEmpty = stacks.length === 0;
  element('size').textContent = isEmpty ? 'Nothing to show in this view.' : showShare(bytesOf(box));
  element('name').textContent = isEmpty ? '' : nameOf(box);
}

function redraw() {
  layOut();
  paint();
}

function select(box) {
  if (!box) return;
  selected = box;
  if (!holds(zoomed, box) && !holds(box, zoomed)) zoomed = box;
  element('reset').disabled = zoomed === root;
  describe(box);
  layOut();
  const top = box.depth * ROW_HEIGHT;
  graph.scrollTop =
      Math.min(top, Math.max(graph.scrollTop, top + 4 * ROW_HEIGHT - graph.clientHeight));
  paint();
}

function zoom(box) {
  zoomed = box;
  select(box);
}

function search() {
  const text = element('search').value.toLowerCase();
  nameMatches = facts.names.map((name) => text !== '' && name.toLowerCase().includes(text));
  matchedBefore = runningSums((stack) =>
    text !== '' && stack.frames.some((name) => nameMatches[name]) ? bytesInView(stack) : 0);
  const bytes = matchedBefore[stacks.length];
  element('matches').textContent =
      text === '' ? '' : bytes > 0 ? `Matched: ${showShare(bytes)}` : 'No match';
}

// Of the matching boxes that have no match above them.
function largestMatch() {
  let best;
  const pending = [root];
  while (pending.length > 0) {
    const box = pending.pop();
    if (matchedBefore[box.end] - matchedBefore[box.first] <= (best ? bytesOf(best) : 0)) continue;
    if (nameMatches[box.name]) best = box;
    else for (const child of childrenOf(box)) pending.push(child);
  }
  return best;
}

function bytesInView(stack) {
  return stack.bytes[view.measure] * view.sign;
}

function showView() {
  view = views[element('view').selectedIndex];
  stacks = allStacks.filter((stack) => bytesInView(stack) > 0);
  bytesBefore = runningSums(bytesInView);
  root = {first: 0, end: stacks.length, depth: 0};
  element('heading').textContent = `${view.title}: ${showBytes(bytesOf(root))}`;
  search();
  zoom(root);
}

function siblingOf(box, step) {
  const siblings = box.parent ? childrenOf(box.parent) : [];
  return siblings[siblings.findIndex((other) => isSame(other, box)) + step];
}

function below(box) {
  const children = childrenOf(box);
  return children.find((child) => holds(child, zoomed)) || largestOf(children);
}

function boxAt(event) {
  const depth = Math.floor((event.offsetY + graph.scrollTop) / ROW_HEIGHT);
  const found = drawn.find(({box, x, width}) =>
    box.depth === depth && x <= event.offsetX && event.offsetX < x + Math.max(width, 1));
  return found && found.box;
}

const graphKeys = new Map([
  ['ArrowUp', () => select(selected.parent)],
  ['ArrowDown', () => select(below(selected))],
  ['ArrowLeft', () => select(siblingOf(selected, -1))],
  ['ArrowRight', () => select(siblingOf(selected, 1))],
  ['Enter', () => zoom(selected)],
  [' ', () => zoom(selected)],
  ['Escape', () => zoom(root)],
]);

graph.addEventListener('keydown', (event) => {
  if (!graphKeys.has(event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  graphKeys.get(event.key)();
});
document.addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target === element('search')) return;
  event.preventDefault();
  element('search').focus();
  element('search').select();
});
element('search').addEventListener('input', () => {
  search();
  redraw();
});
element('search').addEventListener('keydown', (event) => {
  if (event.key === 'Escape') {
    event.target.value = '';
    search();
    redraw();
    graph.focus();
  }
  const match = event.key === 'Enter' && largestMatch();
  if (!match) return;
  zoom(match);
  graph.focus();
});
element('reset').addEventListener('click', () => {
  zoom(root);
  graph.focus();
});
element('view').addEventListener('change', showView);
canvas.addEventListener('click', (event) => {
  const box = boxAt(event);
  if (box) zoom(box);
});
canvas.addEventListener('mousemove', (event) => describe(boxAt(event) || selected));
canvas.addEventListener('mouseleave', () => describe(selected));
graph.addEventListener('scroll', paint);

function addLine(text, className) {
  const line = Object.assign(document.createElement('p'), {textContent: text, className});
  element('about').append(line);
}

for (const source of facts.sources) addLine(source, 'source');
for (const note of facts.notes) addLine(`Note: ${note}`, 'note');
for (const {title} of views) element('view').add(new Option(title));
element('view').selectedIndex = views.findIndex(({name}) => name === facts.first);
showView();
new ResizeObserver(redraw).observe(graph);
graph.focus();
