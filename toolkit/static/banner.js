// The hand's state at the top of every page. Each answer is also raised as "unit-state" on the document.
import { ask, byId, say, sleep } from "./unit.js";

const [headline, trouble, resume, elsewhere] = ["headline", "trouble", "resume", "elsewhere"].map(byId);
const isLive = Boolean(byId("live"));
const NO_LINK = { tone: "bad", headline: "No link", messages: ["This page has no link to the unit, so its stop button cannot work."] };
const SIGNED_OUT = { tone: "care", headline: "Signed out", messages: ["You have been signed out. Reload to sign in. The stop button still works."] };
let shownMs = 0, refusal = "";

function show(banner, askedMs = performance.now()) {
  if (askedMs < shownMs) return;  // overtaken by the answer to a stop or a resume
  shownMs = askedMs;
  say(headline, banner.headline);
  headline.className = `badge ${banner.tone}`;
  headline.hidden = false;
  trouble.className = `trouble ${banner.tone}`;
  trouble.hidden = !banner.messages.length;
  if (!banner.latched) refusal = "";
  say(trouble.querySelector("p"), [...banner.messages, refusal].join(" ").trim());
  resume.hidden = !banner.latched;
}

function showSitting(sitting) {
  elsewhere.hidden = !sitting || sitting.page === location.pathname;
  if (elsewhere.hidden) return;
  say(elsewhere.querySelector("span"), `${sitting.title} is going on.`);
  Object.assign(elsewhere.querySelector("a"), { hidden: !sitting.page, href: sitting.page ?? "/" });
  elsewhere.querySelector("button").hidden = !sitting.may_end;
}

document.addEventListener("stopped", (event) => show(event.detail));
resume.onclick = async () => {
  const answer = await ask("/resume/", {}, 4000);
  refusal = answer.error ?? "";
  if (answer.status === 200) show(answer);
};
elsewhere.querySelector("button").onclick = () => ask("/sitting/finish/", {}, 8000);
document.querySelector("[data-print]")?.addEventListener("click", () => print());

while (true) {
  const askedMs = performance.now();
  const state = document.hidden ? null : await ask(isLive ? "/state/?live" : "/state/");
  if (state?.status === 200) {
    show(state.banner, askedMs);
    showSitting(state.sitting);
    if (byId("simulated")) byId("simulated").hidden = !state.simulated;
    document.dispatchEvent(new CustomEvent("unit-state", { detail: { ...state, askedMs } }));
    if (!state.analysing && document.querySelector("[data-analysing]")) location.replace(location.pathname);
  } else if (state) {
    show(state.status === 401 ? SIGNED_OUT : NO_LINK, askedMs);
  }
  await sleep(isLive || state?.banner?.headline === "Connecting" ? 180 : 700);
}
