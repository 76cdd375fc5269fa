declare module '*?raw' {
  const text: string;
  export default text;
}

declare module '*.wat?wasm' {
  const base64: string;
  export default base64;
}
