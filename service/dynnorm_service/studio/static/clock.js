// A worker that ticks 30 times a second. In a hidden tab the page's own timers fire only once a second.

setInterval(() => postMessage(null), 1000 / 30);
