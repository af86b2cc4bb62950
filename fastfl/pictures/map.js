// Draws the map's scale, and places a label beside each facility. Bokeh runs this whenever the view changes.
// It is given `plot`, the sources `labels`, `suppliers` and `placed`, the globe's `radius` or 0, and a `unit`.

const LONGEST_BAR = 130  // pixels
const LABEL_HEIGHT = 17  // pixels, with its border
const LABEL_PADDING = 8  // pixels, beside its text
const MARKER_ROOM = 9  // pixels on each side of a marker's middle that no label may cover
// A label is tried at these distances from its marker, in pixels, each in twelve directions.
const GAPS = [11, 24, 42, 66, 96, 130]
const DIRECTIONS = [0, 6, 9, 3, 11, 1, 7, 5, 10, 2, 8, 4].map((hour) => (hour * Math.PI) / 6)
// Where the names would cover more than this share of the map, the numbers of the table stand for them.
const MOST_COVERED = 0.2
// With more facilities than this in view, placing labels would take long and leave no map.
const MOST_LABELS = 400

function drawScale(width) {
    const middle = (plot.y_range.start + plot.y_range.end) / 2
    let perPixel = Math.abs(plot.x_range.end - plot.x_range.start) / width
    let name = unit
    if (radius) {
        const metres = perPixel / Math.cosh(middle / radius)
        const [small, large] = unit == "miles" || unit == "ft"
            ? [["ft", 0.3048], ["miles", 1609.344]]
            : [["m", 1], ["km", 1000]]
        const chosen = LONGEST_BAR * metres >= large[1] ? large : small
        name = chosen[0]
        perPixel = metres / chosen[1]
    }
    if (!(perPixel > 0 && perPixel < Infinity)) return
    const power = 10 ** Math.floor(Math.log10(LONGEST_BAR * perPixel))
    const length = [5, 2, 1].find((step) => step * power <= LONGEST_BAR * perPixel) * power
    const bar = document.getElementById("scale")
    bar.style.width = `${length / perPixel}px`
    bar.textContent = `${length.toLocaleString("en", {maximumSignificantDigits: 1})} ${name}`
}

function overlap(a, b) {
    return Math.abs(a.x - b.x) < a.halfWidth + b.halfWidth && Math.abs(a.y - b.y) < a.halfHeight + b.halfHeight
}

// The first box of this width near the marker that lies inside the map, and covers nothing that is taken.
function freeBox(marker, textWidth, taken, width, height) {
    const halfWidth = (textWidth + LABEL_PADDING) / 2
    const halfHeight = LABEL_HEIGHT / 2
    for (const gap of GAPS) {
        for (const angle of DIRECTIONS) {
            const x = marker.x + Math.cos(angle) * (gap + halfWidth)
            const y = marker.y + Math.sin(angle) * (gap + halfHeight)
            const box = {x, y, halfWidth, halfHeight}
            const isInside = x > halfWidth && x < width - halfWidth && y > halfHeight && y < height - halfHeight
            if (isInside && !taken.some((other) => overlap(box, other))) return box
        }
    }
    return null
}

function placeLabels(width, height) {
    const across = (plot.x_range.end - plot.x_range.start) / width
    const up = (plot.y_range.end - plot.y_range.start) / height
    const markersOf = (source, isNumbered) => Array.from(source?.data.name ?? [], (name, at) => ({
        x: (source.data.x[at] - plot.x_range.start) / across,
        y: (source.data.y[at] - plot.y_range.start) / up,
        halfWidth: MARKER_ROOM,
        halfHeight: MARKER_ROOM,
        name,
        number: isNumbered ? `${at + 1}` : name,
    }))
    const markers = [...markersOf(labels, true), ...markersOf(suppliers, false)]
        .filter(({x, y}) => x >= 0 && x <= width && y >= 0 && y <= height)
    const pen = document.createElement("canvas").getContext("2d")
    pen.font = "12px sans-serif"
    const widthOf = (text) => pen.measureText(text).width
    const covered = markers.reduce((sum, {name}) => sum + LABEL_HEIGHT * (widthOf(name) + LABEL_PADDING), 0)
    const hasRoomForNames = covered < MOST_COVERED * width * height
    const taken = markers.slice()
    const columns = {x: [], y: [], from_x: [], from_y: [], text: []}
    for (const marker of markers.slice(0, MOST_LABELS)) {
        for (const text of hasRoomForNames ? [marker.name, marker.number] : [marker.number]) {
            const box = freeBox(marker, widthOf(text), taken, width, height)
            if (box == null) continue
            taken.push(box)
            const share = MARKER_ROOM / Math.hypot(box.x - marker.x, box.y - marker.y)
            columns.x.push(plot.x_range.start + box.x * across)
            columns.y.push(plot.y_range.start + box.y * up)
            columns.from_x.push(plot.x_range.start + (marker.x + share * (box.x - marker.x)) * across)
            columns.from_y.push(plot.y_range.start + (marker.y + share * (box.y - marker.y)) * up)
            columns.text.push(text)
            break
        }
    }
    placed.data = columns
    const left = markers.length - columns.text.length
    document.getElementById("crowded").textContent = left ? `Zoom in to label ${left} more sites.` : ""
}

// Several things change at once, so the work waits until all have.
clearTimeout(plot.redrawing)
plot.redrawing = setTimeout(() => {
    if (plot.properties.inner_width.is_unset || plot.properties.inner_height.is_unset) return
    drawScale(plot.inner_width)
    placeLabels(plot.inner_width, plot.inner_height)
})
