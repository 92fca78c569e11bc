// The stop, which every page has. It imports nothing, so that no other script's fault can break it.

const TRIES = 3;
const ANSWER_MS = 4000;
const WARN_MS = 1500;
const OTHER_WAY = "Use the stop button on the wheelchair or the stimulator now.";

const form = document.getElementById("stop");
const alarm = document.getElementById("alarm");
const trouble = document.getElementById("trouble");

function raise(text) {
  alarm.querySelector("span").textContent = text;
  if (!alarm.hidden) return;
  alarm.hidden = false;
  navigator.vibrate?.([300, 100, 300, 100, 300]);
  const sound = new AudioContext();
  for (const start of [0, 0.4, 0.8]) {
    const tone = new OscillatorNode(sound, { type: "square", frequency: 880 });
    tone.connect(new GainNode(sound, { gain: 0.25 })).connect(sound.destination);
    tone.start(start);
    tone.stop(start + 0.25);
  }
  setTimeout(() => sound.close(), 2000);
}

async function stop() {
  document.dispatchEvent(new Event("stop-pressed"));
  const late = setTimeout(raise, WARN_MS, `There is no answer yet. ${OTHER_WAY}`);
  for (let tried = 0; tried < TRIES; tried++) {
    try {
      const response = await fetch(form.action, {
        method: "POST",
        headers: { Accept: "application/json" },
        keepalive: true,
        priority: "high",
        signal: AbortSignal.timeout(ANSWER_MS),
      });
      const answer = await response.json();
      clearTimeout(late);
      if (!response.ok) {
        raise(answer.error);
        continue;
      }
      alarm.hidden = true;
      trouble.className = "trouble bad";
      trouble.querySelector("p").textContent = answer.messages[0];
      trouble.hidden = false;
      document.dispatchEvent(new CustomEvent("stopped", { detail: answer }));
      return;
    } catch {
      clearTimeout(late);
      raise(`This page has no link to the unit. ${OTHER_WAY}`);
    }
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  stop();
});
addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && !event.isComposing && stop(), true);
document.addEventListener("switch-held", stop);
alarm.querySelector("button").onclick = () => (alarm.hidden = true);
document.querySelector("[data-back]")?.addEventListener("click", () => history.back());
