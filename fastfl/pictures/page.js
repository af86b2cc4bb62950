// Draws the figures, and ties the page's own controls to them.

const PRINTED_WIDTH = 680  // pixels, which fit between the margins of A4 and of US letter paper
const MAP_SHAPE = 1.2  // the most that the map's height may be of its width
const WITH_UNIT = /(?<!\S)\S{0,3}\d[\d,.]{0,15} ([mb]illion|trillion|k?m|miles|ft|min|minutes|seconds|hours)\b/

const items = JSON.parse(document.getElementById("figures").textContent)
const figuresNamed = (name) => Bokeh.documents.map((each) => each.get_model_by_name(name)).filter(Boolean)
const checked = (name) => document.querySelector(`input[name=${name}]:checked`)?.value

function showChoice() {
    const plan = Number(document.getElementById("plan")?.value ?? 0)
    for (const part of document.querySelectorAll("[data-plan]")) part.hidden = part.dataset.plan != plan
    for (const name of ["map", "distances"]) {
        for (const figure of figuresNamed(name)) figure.tags = [plan, checked("colouring") ?? ""]
    }
}

function showLayer(box) {
    for (const map of figuresNamed("map")) {
        for (const layer of map.renderers.filter((each) => each.name == box.dataset.layer)) layer.visible = box.checked
    }
}

// No line may break between a number and its "million" or its unit.
function keepFiguresWhole() {
    const texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT)
    while (texts.nextNode()) {
        const text = texts.currentNode
        const found = text.parentElement.closest("h1, p, li, .words, .tiles") && WITH_UNIT.exec(text.data)
        if (!found || text.parentElement.className == "whole") continue
        const range = new Range()
        range.setStart(text, found.index)
        range.setEnd(text, found.index + found[0].length)
        range.surroundContents(Object.assign(document.createElement("span"), {className: "whole"}))
    }
}

// A canvas is not drawn again for the printer, so it keeps its width and is scaled to the paper.
function prepareToPrint() {
    const width = document.querySelector("main").clientWidth
    document.body.style.setProperty("--screen-width", `${width}px`)
    document.body.style.setProperty("--print-zoom", Math.min(1, PRINTED_WIDTH / width))
}

document.addEventListener("change", ({target}) => (target.dataset.layer ? showLayer(target) : showChoice()))
window.addEventListener("resize", () => matchMedia("screen").matches && prepareToPrint())
keepFiguresWhole()
prepareToPrint()
Promise.all(items.map((item) => Bokeh.embed.embed_item(item))).then(() => {
    const width = document.querySelector("main").clientWidth
    for (const map of figuresNamed("map")) map.height = Math.min(map.height, Math.round(MAP_SHAPE * width))
})
