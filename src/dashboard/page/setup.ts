import { byId, offerChoices, show } from './dom.ts';

const COPIED_SHOWN_MS = 1500;

function snippetsFor(agent: string): { label: string; text: string }[] {
  const { hostname } = new URL(agent);
  return Object.entries({
    apt: `echo 'Acquire::http::Proxy "${agent}";' | sudo tee /etc/apt/apt.conf.d/01mashcache`,
    npm: [
      'upstream=$(npm config get registry --userconfig /dev/null | cut -d/ -f3-)',
      `npm config set registry ${agent}/npm/$upstream`,
    ].join('\n'),
    pip: [
      `pip config set global.index-url ${agent}/pypi/pypi.org/simple/`,
      `pip config set global.trusted-host ${hostname}`,
    ].join('\n'),
    Go: `go env -w GOPROXY='${agent}/https/proxy.golang.org|https://proxy.golang.org'`,
    'Hugging Face': `export HF_ENDPOINT=${agent}/hf/huggingface.co`,
    'Any URL': `curl -O ${agent}/https/example.org/file.iso`,
    Others: [
      '# CLIENT is containerd, docker, podman, pacman, apk or dnf',
      `mashcache use CLIENT --agent ${agent} --write`,
    ].join('\n'),
  }).map(([label, text]) => ({ label, text }));
}

export function startSetup(agentUrl: string): void {
  const snippets = snippetsFor(agentUrl);
  offerChoices('client', snippets, ({ text }) => {
    byId('snippet').textContent = text;
  });
  show('snippet', snippets[0]?.text);
  byId('copy').addEventListener('click', () => {
    // The Clipboard API is not offered to pages on plain HTTP.
    getSelection()?.selectAllChildren(byId('snippet'));
    const copied = document.execCommand('copy');
    if (copied) getSelection()?.removeAllRanges();
    show('copy', copied ? 'Copied' : 'Press Ctrl+C');
    setTimeout(() => show('copy', 'Copy'), COPIED_SHOWN_MS);
  });
}
