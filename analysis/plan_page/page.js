// The page works without this script, which only adds comfort.
const all = (selector) => [...document.querySelectorAll(selector)];

// The address names the picked plan, as in #plan-3, so that a link or a reload keeps it.
function pickFromAddress() {
  const button = document.getElementById(`pick-${location.hash.split("-")[1]}`);
  if (button) button.checked = true;
}

for (const button of all("input[name=plan]")) {
  button.addEventListener("change", () => location.replace(`#${button.id.replace("pick", "plan")}`));
  button.closest("tr").addEventListener("click", () => button.click());
}

// A map keeps its centre while it zooms. A click zooms in on that place, and a route's link on the route.
function zoom(map, button, [x, y]) {
  const view = map.querySelector(".view");
  button.checked = true;
  view.scrollTo(x * view.scrollWidth - view.clientWidth / 2, y * view.scrollHeight - view.clientHeight / 2);
}

for (const map of all(".map")) {
  const view = map.querySelector(".view");
  const buttons = [...map.querySelectorAll("input")];
  let centre = [0.5, 0.5];
  view.addEventListener("scroll", () => {
    centre = [(view.scrollLeft + view.clientWidth / 2) / view.scrollWidth, (view.scrollTop + view.clientHeight / 2) / view.scrollHeight];
  });
  for (const button of buttons) button.addEventListener("change", () => zoom(map, button, centre));
  map.querySelector("a").addEventListener("click", () => (buttons[0].checked = true));
  view.firstChild.addEventListener("click", (event) => {
    const box = view.firstChild.getBoundingClientRect();
    const closer = buttons[buttons.findIndex((button) => button.checked) + 1] ?? buttons.at(-1);
    zoom(map, closer, [(event.x - box.x) / box.width, (event.y - box.y) / box.height]);
  });
}

function zoomToRoute() {
  const route = document.querySelector(".map g:target");
  if (!route) return;
  const map = route.closest(".map");
  const { x, y, width, height } = route.querySelector("path:not(.legs)").getBBox(); // In percent.
  const fitting = [...map.querySelectorAll("input")].filter((button) => button.value * Math.max(width, height) <= 90);
  zoom(map, fitting.at(-1), [(x + width / 2) / 100, (y + height / 2) / 100]);
  map.scrollIntoView({ block: "center" });
}

for (const event of ["load", "hashchange"]) {
  addEventListener(event, () => (pickFromAddress(), zoomToRoute()));
}

// Firefox prints a copy of the page that has no :target, so a class stands in for it.
addEventListener("beforeprint", () => document.querySelector(":target")?.classList.add("target"));
addEventListener("afterprint", () => document.querySelector(".target")?.classList.remove("target"));
