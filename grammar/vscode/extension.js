const fs = require("fs");
const path = require("path");
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");
const { execFile } = require("child_process");

let client;

function program() {
  const named = vscode.workspace.getConfiguration("elscene").get("path");
  const folders = (vscode.workspace.isTrusted && vscode.workspace.workspaceFolders) || [];
  const inVenv = process.platform === "win32" ? ".venv/Scripts/elscene.exe" : ".venv/bin/elscene";
  return named || folders.map((folder) => path.join(folder.uri.fsPath, inVenv)).find(fs.existsSync) || "elscene";
}

// Gives why the server cannot start, which the client would only report as a series of crashes.
function obstacle(command) {
  return new Promise((resolve) => {
    const trial = execFile(command, ["lsp"], (error, _, printed) => {
      const isMissing = typeof error?.code === "string";
      resolve(isMissing ? `"${command}" cannot be run.` : /^error: /m.test(printed) && printed.trim());
    });
    trial.stdin.on("error", () => {}).end();
  });
}

async function start() {
  await deactivate();
  const command = program();
  const reason = await obstacle(command);
  if (reason) {
    vscode.window.showErrorMessage(`elscene: ${reason}`, "Set its path").then((chosen) => {
      if (chosen) vscode.commands.executeCommand("workbench.action.openSettings", "elscene.path");
    });
    return;
  }
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "elscene" }));
  client = new LanguageClient("elscene", "elscene", { command, args: ["lsp"] }, { documentSelector });
  await client.start();
}

function activate(context) {
  let starting = Promise.resolve();
  const restart = () => (starting = starting.then(start, start));
  context.subscriptions.push(
    vscode.commands.registerCommand("elscene.restart", restart),
    vscode.workspace.onDidGrantWorkspaceTrust(restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("elscene.path") && restart()),
  );
  return restart();
}

async function deactivate() {
  if (client?.isRunning()) await client.stop();
}

module.exports = { activate, deactivate };
