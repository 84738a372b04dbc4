// Calls the service, with the token if it wants one. The token is kept only in this page.
"use strict";

const byId = (id) => document.getElementById(id);
// Text always goes in as text, never as markup.
const element = (tag, className, ...children) => {
  const made = make(tag, { className });
  made.append(...children);
  return made;
};

async function call(path, body) {
  const headers = { "Content-Type": "application/json" };
  if (byId("token").value) headers.Authorization = `Bearer ${byId("token").value}`;
  const reply = await fetch(path, { headers, method: body ? "POST" : "GET", body: body && JSON.stringify(body) });
  const content = await reply.json();
  if (reply.status === 401) byId("sign-in").hidden = false;
  if (!reply.ok) throw new Error(reply.status === 401 ? "Enter the service's token." : `${content.cause} ${content.remedy}`);
  return content;
}

// Shows what `work` gives, unless a later question has been asked meanwhile.
let latest = 0;
async function show(work) {
  const mine = ++latest;
  let [parts, fault] = [[], ""];
  try { parts = await work(); } catch (error) { fault = error.message; }
  if (mine !== latest) return;
  byId("answer").replaceChildren(...parts.filter(Boolean));
  Object.assign(byId("fault"), { textContent: fault, hidden: !fault });
}
