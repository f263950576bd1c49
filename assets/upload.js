// Streams a file to the server with a progress bar, from the file chooser or a drop.
"use strict";

(() => {
  const { root, notify, actions, element } = projclust;
  let purpose = "data";
  let request = null;

  function upload(file) {
    const [goal, { analysis }, limit] = [purpose, projclust.address(), Number(element("root").dataset.uploadLimit)];
    purpose = "data";
    request?.abort();
    if (file.size > limit) return notify(element("root").dataset.tooLarge);
    notify();
    element("upload-name").textContent = `Uploading ${file.name}`;
    element("upload-progress").value = 0;
    element("uploading").hidden = false;

    const sent = (request = new XMLHttpRequest());
    sent.open("POST", `upload?name=${encodeURIComponent(file.name)}`);
    sent.responseType = "json";
    sent.upload.onprogress = (event) => {
      element("upload-progress").value = event.loaded / (event.total || 1);
    };
    sent.onloadend = () => {
      element("uploading").hidden = true;
      projclust.askStatus();
    };
    sent.onerror = () => notify("The upload was cut off. Check the connection, and try again.");
    sent.onload = () => {
      const id = sent.response?.id;
      if (!id) notify(sent.response?.error ?? `The server refused the file (${sent.status}).`);
      else if (goal === "newcomers") projclust.placeNewcomers(analysis, id);
      else projclust.navigate({ upload: id });
    };
    sent.send(file);
  }

  actions.upload = (value) => {
    purpose = value;
    element("file-chooser").click();
  };
  actions.stopUpload = () => request?.abort();

  document.addEventListener("change", ({ target }) => {
    if (target.id !== "file-chooser" || !target.files.length) return;
    upload(target.files[0]);
    target.value = "";
  });

  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    root.dropping = "";
  });
  document.addEventListener("dragleave", () => delete root.dropping);
  document.addEventListener("drop", (event) => {
    delete root.dropping;
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    purpose = "data";
    upload(event.dataTransfer.files[0]);
  });
})();
