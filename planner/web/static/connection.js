// The WebSocket to the server. Every request resolves to {answer}, {error} or {cancelled}.

const TOO_MANY_PAGES = 4000;
const STOPPED = "The planner is no longer running. Start it again, and this page will carry on.";
const CROWDED = "Too many of these pages are open. Close one, and this page will carry on.";

const waiting = new Map();
let socket;
let count = 0;

// `onHello` is called whenever the connection is made, and `onLost` whenever it is lost.
export function connect(onHello, onLost) {
  socket = new WebSocket(`ws://${location.host}/socket`);
  socket.onmessage = (event) => {
    const message = JSON.parse(event.data);
    const request = waiting.get(message.id);
    if (message.hello) onHello(message.hello);
    else if (message.progress) request?.onProgress?.(message.progress);
    else if (waiting.delete(message.id)) request.resolve(message);
  };
  socket.onclose = (event) => {
    for (const request of waiting.values()) request.resolve({ cancelled: true });
    waiting.clear();
    onLost(event.code === TOO_MANY_PAGES ? CROWDED : STOPPED);
    setTimeout(() => connect(onHello, onLost), 2000);
  };
}

export function ask(task, details, onProgress) {
  if (socket.readyState !== WebSocket.OPEN) return Promise.resolve({ cancelled: true });
  const id = ++count;
  socket.send(JSON.stringify({ id, task, ...details }));
  return new Promise((resolve) => waiting.set(id, { resolve, onProgress }));
}

export function cancel() {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ id: 0, task: "cancel" }));
}
